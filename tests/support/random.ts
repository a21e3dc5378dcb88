/** A seeded source of choices. */
export function seeded(seed) {
  const random = () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32;
  // Neighbouring seeds begin alike.
  for (let i = 0; i < 3; i++) seed ^= random() * 2 ** 16;
  return { random, pick: (...choices) => choices[Math.floor(random() * choices.length)] };
}
