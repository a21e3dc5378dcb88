/**
 * Where `Symbol.dispose` or `Symbol.asyncDispose` is missing, as in Safari, a method of that name lands under the key
 * "undefined". This moves it to the key at which a transpiled `using` looks. `owner` is an object or a class.
 *
 * A class calls it from a static field, marked as pure: a static block would keep the class in a bundle that
 * does not use it.
 */
export function supportUsing<T extends object>(owner: T, symbol = "Symbol.dispose"): T {
  const methods = ((owner as { prototype?: object }).prototype ?? owner) as Record<PropertyKey, unknown>;
  if (methods.undefined) methods[Symbol.for(symbol)] = methods.undefined;
  delete methods.undefined;
  return owner;
}
