// Tells UTF-8 from what people take for it. Read as lines, any of those would be garbage without an error.

/** How much of a text is looked at. */
export const HEAD_BYTES = 1024;

const CONVERT = "Save it as UTF-8.";
const UNPACK = "Unpack it first, or give from() the lines of a stream that does.";

/** What a text begins with, in hexadecimal. UTF-32 comes first, as one of its marks begins like that of UTF-16. */
const SIGNATURES: [pattern: RegExp, what: string, advice: string][] = [
  [/^(fffe0000|0000feff)/, "UTF-32", CONVERT],
  [/^(fffe|feff)/, "UTF-16", CONVERT],
  [/^1f8b/, "compressed with gzip", UNPACK],
  [/^(28b52ffd|5.2a4d18)/, "compressed with Zstandard", UNPACK],
  [/^425a683.(314159265359|177245385090)/, "compressed with bzip2", UNPACK],
  [/^fd377a585a00/, "compressed with xz", UNPACK],
  [/^04224d18/, "compressed with LZ4", UNPACK],
  [/^1f9d/, "compressed with compress", UNPACK],
  [/^78(01|9c|da)/, "compressed with zlib", UNPACK],
  [/^504b(0304|0506)/, "a zip archive", UNPACK],
  [/^377abcaf271c/, "a 7z archive", UNPACK],
];

/** Returns the length of the byte order mark that `head` begins with, which may be 0. */
export function checkText(name: string, head: Uint8Array): number {
  const start = Array.from(head.subarray(0, 10), (byte) => byte.toString(16).padStart(2, "0")).join("");
  if (start.startsWith("efbbbf")) return 3;
  const isUtf8 = !new TextDecoder().decode(head, { stream: true }).includes("\ufffd");
  const signed = SIGNATURES.find(([pattern]) => pattern.test(start) && !(isUtf8 && start.startsWith("78da")));
  const [what, advice] = signed?.slice(1) ?? unsigned(name, head, isUtf8) ?? [];
  if (what) throw new TypeError(`Cannot read the lines of ${name}: it is ${what}. ${advice}`);
  return 0;
}

function unsigned(name: string, head: Uint8Array, isUtf8: boolean): [what: string, advice: string] | undefined {
  // The high bytes of Latin letters, digits and line ends are zero, and nearly every text has some of those.
  const zeros = [0, 0, 0, 0];
  head.forEach((byte, index) => zeros[index % 4] += Number(byte === 0));
  const [even, odd] = [zeros[0] + zeros[2], zeros[1] + zeros[3]];
  const [most, few] = [head.length / 5, head.length / 8];
  const isWide = zeros[2] > most && zeros[3] > most && zeros[0] < few ||
    zeros[0] > most && zeros[1] > most && zeros[3] < few;
  if (isWide) return ["UTF-32", CONVERT];
  const lopsided = Math.abs(even - odd) > (even + odd) / 2;
  if (lopsided && (even + odd > head.length / 4 || hasWideLineEnds(head))) return ["UTF-16", CONVERT];
  // Other encodings of text are not UTF-8 either, but have next to no control characters. Noise has a tenth.
  const controls = head.filter((byte) => byte < 9 && byte > 0 || byte > 13 && byte < 27).length;
  if (/\.br"?$/.test(name) && (!isUtf8 || controls > 0)) return ["compressed with Brotli", UNPACK];
  if (!isUtf8 && controls > 2 + head.length / 40) return ["compressed or binary, and no text", UNPACK];
}

/** Whether most line feeds have a zero as the other half of their 16 bits. */
function hasWideLineEnds(head: Uint8Array): boolean {
  let wide = 0;
  let narrow = 0;
  head.forEach((byte, index) => {
    if (byte !== 10) return;
    if (head[index ^ 1] === 0) wide++;
    else narrow++;
  });
  return wide > narrow;
}
