import { readFile } from "node:fs/promises";
import MiniSearch from "minisearch";

export interface Hit {
  readonly file: string;
  readonly heading: string;
}

/** The sections of Markdown files. It lives in a worker, so neither the text nor the index ever crosses threads. */
export class SectionIndex {
  readonly #index = new MiniSearch({ fields: ["heading", "text"], storeFields: ["file", "heading"] });

  /** Resolves to how many sections the file has. */
  async addFile(file: string): Promise<number> {
    const sections = (await readFile(file, "utf8")).split(/^#+ /m).slice(1);
    this.#index.addAll(
      sections.map((text, n) => ({ id: `${file}#${n}`, file, heading: text.split(/\r?\n/)[0], text })),
    );
    return sections.length;
  }

  search(query: string, most: number): Hit[] {
    const hits = this.#index.search(query, { prefix: true, fuzzy: 0.2, boost: { heading: 3 } });
    return hits.slice(0, most).map(({ file, heading }) => ({ file, heading }));
  }
}
