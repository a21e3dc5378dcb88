const long = "é".repeat(150_000);
const many = Array.from({ length: 3000 }, (_, n) => `${n} naïve 😀 €`);

/** Texts as people save them, each with its lines. */
export const TEXTS = {
  empty: ["", []],
  "only a mark": ["\ufeff", []],
  "one line end": ["\n", [""]],
  "empty lines": ["a\n\n\r\n\r\rb\n\n", ["a", "", "", "", "", "b", ""]],
  "no last line end": ["a\nb", ["a", "b"]],
  "a last CR": ["a\r", ["a"]],
  "a mark at the start and in the text": ["\ufeffa\n\ufeffb\n", ["a", "\ufeffb"]],
  "separators that end no line": ["a\u2028b\u0085c\fd\n", ["a\u2028b\u0085c\fd"]],
  "colours and a hole of zeros": [`${"\0".repeat(2000)}\x1b[31mred\n`, [`${"\0".repeat(2000)}\x1b[31mred`]],
  "Latin-1": [Uint8Array.of(99, 97, 102, 0xe9, 10, 120), ["caf\ufffd", "x"]],
  "long lines": [`a\r\n${long}\r\nb\r\n${long}`, ["a", long, "b", long]],
  LF: [`${many.join("\n")}\n`, many],
  CRLF: [`\ufeff${many.join("\r\n")}\r\n`, many],
  CR: [many.join("\r"), many],
};

/** `text` in UTF-16 or UTF-32. It has no character beyond U+FFFF. */
export function widen(text, bits, isLittleEndian) {
  const view = new DataView(new ArrayBuffer(text.length * bits / 8));
  [...text].forEach((character, i) => view[`setUint${bits}`](i * bits / 8, character.charCodeAt(0), isLittleEndian));
  return new Uint8Array(view.buffer);
}
