// Short names for the members that only the library's own code can mean.
import { Members } from "./page_members.mjs";

/** Roughly the order in which a minifier hands out names for this code, so that both kinds compress alike. */
const LETTERS = [..."tersinaohlcufdpmgwyvbkxjqzESTACOMRIPLDNWBUFGHKQVXJZY_"];
const SHORT_NAMES = [...LETTERS, ...LETTERS.flatMap((first) => LETTERS.map((second) => first + second))];

/**
 * The short name for each identifier in `files` that names an internal member. The most used get the first names, and
 * members that never meet in one object may have the same.
 */
export function shortenedNames(checker, files) {
  const members = new Members(checker, files);
  const uses = new Map();
  for (const [identifier, member] of members.mentions) {
    const group = members.groupOf(member);
    if (members.isInternal(group)) uses.set(group, [...uses.get(group) ?? [], identifier]);
  }

  const groupsIn = new Map();
  for (const shape of members.overlaps.keys()) {
    const groups = [...shape.values()].map((member) => members.groupOf(member));
    groupsIn.set(shape, groups.filter((group) => uses.has(group)));
  }
  const neighbours = new Map([...uses.keys()].map((group) => [group, new Set()]));
  for (const [shape, others] of members.overlaps) {
    const met = new Set([...others].flatMap((other) => groupsIn.get(other)));
    for (const group of groupsIn.get(shape)) for (const other of met) neighbours.get(group).add(other);
  }

  const written = new Set([...members.mentions.keys()].map(({ text }) => text));
  const given = new Map();
  for (const [group] of [...uses].sort(([, a], [, b]) => b.length - a.length)) {
    const taken = new Set([...written, ...[...neighbours.get(group)].map((other) => given.get(other))]);
    // The "$" keeps the members of a class that a user may extend apart from the subclass's.
    const prefix = group.marks.has("inherited") ? "$" : "";
    given.set(group, prefix + SHORT_NAMES.find((name) => !taken.has(prefix + name)));
  }
  return new Map([...uses].flatMap(([group, identifiers]) => identifiers.map((each) => [each, given.get(group)])));
}
