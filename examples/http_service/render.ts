import { marked } from "marked";

/** Some inputs take a parser seconds, which on the main thread would stall every other request. */
export const toHtml = (markdown: string): string => marked.parse(markdown, { async: false });
