// Which members of the library's objects may be taken for each other, and who else can see them.
//
// A shape is the members of one type, by name. Members that may be taken for each other form a group, which has marks:
//
//   defined    the library gives it a value somewhere
//   kept       it is public, is the platform's, or goes where the type checker cannot follow, as a message does
//   inherited  it is internal, but in a class that a user may extend
import ts from "typescript";

/** The language and the DOM look these up on any object, whatever its type says. */
const IMPLICIT = `cause constructor done handleEvent length message name next prototype return stack then throw toJSON
  toString value valueOf`.split(/\s+/);

/** Copies of the library in one worker use these on each other's class instances (worker/boot.ts). */
const SHARED = "accept acceptUnreadable isBusy runners sayLastWords serve url".split(" ");

/** What these files export is public. */
const ENTRY = /\/mod\.ts$/;
/** What these files export goes to another thread, whose end may be a different build. */
const BETWEEN_THREADS = /\/(wire\/protocol|platform\/thread_record)\.ts$/;

/** What these functions return may be somebody else's object, whatever its type. */
const UNCHECKED = /^(builtin|Object\.assign)$/;

/** How far into a value to look for a part that loses its type. */
const DEPTH = 2;

export function visit(node, action) {
  action(node);
  ts.forEachChild(node, (child) => visit(child, action));
}

export function resolveAlias(symbol, checker) {
  return symbol?.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
}

const isInternal = (node) => ts.getJSDocTags(node).some(({ tagName }) => tagName.text === "internal");
const isOptional = (member) => (member.flags & ts.SymbolFlags.Optional) !== 0;
const isInLiteral = (member) => member.declarations?.some(({ parent }) => ts.isObjectLiteralExpression(parent));
const isPrimitive = (type) => (type.flags & ts.TypeFlags.Primitive) !== 0;
const partsOf = (type) => type.isUnion() ? type.types : [type];

export class Members {
  /** The member that each identifier names. */
  mentions = new Map();
  /** For each shape, those that an object of that shape may have as well. */
  overlaps = new Map();
  #groups = new Map();
  #shapes = new Map();
  #types = new Map();
  /** For each shape, those of the objects that it is spread into. */
  #spreadInto = new Map();
  /** These are used on an object of which nothing is known. */
  #keptNames = new Set(IMPLICIT);
  #strings = new Set();
  #exposed = { public: new Set(), data: new Set() };
  #checker;
  #files;

  constructor(checker, files) {
    this.#checker = checker;
    this.#files = new Set(files);
    for (const file of files) {
      visit(file, (node) => {
        this.#inspectName(node);
        this.#inspectValue(node);
      });
      if (ENTRY.test(file.fileName)) this.#exposeExports(file, "public");
      if (BETWEEN_THREADS.test(file.fileName)) this.#exposeExports(file, "data");
    }
    this.#joinLookalikes();
  }

  /** Makes one group of all that `members` are in, and returns it. */
  groupOf(...members) {
    const parts = members.flatMap((member) => member.declarations?.length ? member.declarations : member);
    const group = this.#groups.get(parts[0]) ?? { name: members[0].name, parts: new Set(), marks: new Set() };
    for (const part of parts) {
      const other = this.#groups.get(part);
      if (other === group) continue;
      for (const mark of other?.marks ?? []) group.marks.add(mark);
      for (const each of other?.parts ?? [part]) {
        this.#groups.set(each, group);
        group.parts.add(each);
      }
    }
    if (!members.every((member) => this.#isOurs(member))) group.marks.add("kept");
    return group;
  }

  /** Whether only the library's own code can mean `group`. */
  isInternal({ name, marks, parts }) {
    // What the library only reads is somebody else's, even if the type that describes it is written here.
    if (!marks.has("defined") || marks.has("kept") || this.#keptNames.has(name)) return false;
    // A string may serve as a key in ways that the checker does not see, though hardly for a class.
    return !this.#strings.has(name) || [...parts].some(({ parent }) => ts.isClassLike(parent));
  }

  #isOurs(symbol) {
    return symbol?.declarations?.every((node) => this.#files.has(node.getSourceFile())) ?? false;
  }

  #typeOf(node) {
    // The checker works out the type of an expression anew each time.
    if (!this.#types.has(node)) this.#types.set(node, this.#checker.getTypeAtLocation(node));
    return this.#types.get(node);
  }

  /** Whether `type` says nothing of the names that a value has. */
  #isOpaque(type) {
    return type.flags & (ts.TypeFlags.Any | ts.TypeFlags.Unknown | ts.TypeFlags.NonPrimitive) ||
      type.getStringIndexType() || this.#checker.isEmptyAnonymousObjectType(type);
  }

  #shapesOf(type) {
    const objects = partsOf(type).flatMap((part) => partsOf(this.#checker.getApparentType(part)));
    return objects.filter(({ flags }) => flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection)).map((object) => {
      // All instances of a generic type have the same names.
      const key = object.objectFlags & ts.ObjectFlags.Reference ? object.target : object;
      if (!this.#shapes.has(key)) {
        const shape = new Map(key.getProperties().map((member) => [member.name, member]));
        this.#shapes.set(key, shape);
        this.overlaps.set(shape, new Set([shape]));
      }
      return this.#shapes.get(key);
    });
  }

  /** Notes the member that `node` declares or uses, if any. */
  #inspectName(node) {
    const { parent, name } = node;
    if (ts.isPropertyAccessExpression(node)) {
      const group = this.#mention(name, this.#lookUp(name.text, node.expression));
      if (ts.isAssignmentTarget(node)) group?.marks.add("defined");
    } else if (ts.isBindingElement(node) && ts.isObjectBindingPattern(parent) && !node.dotDotDotToken) {
      const key = node.propertyName ?? name;
      this.#mention(key, this.#lookUp(key.text, parent));
    } else if (name && (ts.isClassElement(node) || ts.isObjectLiteralElement(node))) {
      this.#mention(name, [node.symbol])?.marks.add("defined");
    } else if (ts.isElementAccessExpression(node)) this.#keepKeys(node.argumentExpression, node.expression);
    else if (node.operatorToken?.kind === ts.SyntaxKind.InKeyword) this.#keepKeys(node.left, node.right);
    else if (ts.isStringLiteralLike(node) && !ts.isLiteralTypeNode(parent)) {
      const isKey = ts.isCallExpression(parent) && /^(Object|Reflect)\.\w+$/.test(parent.expression.getText());
      (isKey ? this.#keptNames : this.#strings).add(node.text);
    }
  }

  /** The members that `name` may mean in the value of `owner`. */
  #lookUp(name, owner) {
    const members = this.#shapesOf(this.#typeOf(owner)).flatMap((shape) => shape.get(name) ?? []);
    if (members.length === 0) this.#keptNames.add(name);
    return members;
  }

  #mention(name, members) {
    if (members.length === 0) return;
    const group = this.groupOf(...members);
    if (ts.isIdentifier(name)) this.mentions.set(name, members[0]);
    else group.marks.add("kept");
    return group;
  }

  #keepKeys(key, owner) {
    const type = this.#typeOf(key);
    for (const { value } of partsOf(this.#checker.getBaseConstraintOfType(type) ?? type)) {
      if (typeof value === "string") this.#mention(key.parent, this.#lookUp(value, owner));
    }
  }

  /** Notes the other types for which the value of `node` is taken. */
  #inspectValue(node) {
    if (ts.isClassLike(node)) {
      const type = this.#checker.getDeclaredTypeOfSymbol(node.symbol);
      this.#shapesOf(this.#checker.getTypeOfSymbol(node.symbol));
      const bases = node.heritageClauses?.flatMap(({ types }) => types.map((base) => this.#typeOf(base))) ?? [];
      for (const base of [type, ...bases]) this.#joinTypes(type, base);
    } else if (ts.isSpreadAssignment(node)) {
      const results = this.#shapesOf(this.#typeOf(node.parent));
      for (const shape of this.#shapesOf(this.#typeOf(node.expression))) {
        this.#spreadInto.set(shape, [...this.#spreadInto.get(shape) ?? [], ...results]);
      }
    } else if (ts.isAsExpression(node)) this.#inspectCast(node);
    else if (ts.isCallExpression(node) && UNCHECKED.test(node.expression.getText())) {
      this.#expose(this.#typeOf(node), "data");
    }
    if (ts.isTypeNode(node) || ts.isObjectLiteralExpression(node)) this.#shapesOf(this.#typeOf(node));
    if (!ts.isExpression(node) || ts.isFunctionLike(node) || this.#isInferred(node)) return;
    const expected = this.#checker.getContextualType(node);
    // A destructuring pattern has a type too, which says only what it reads.
    if (!expected || expected.pattern || partsOf(expected).every(isPrimitive)) return;
    this.#convert(this.#typeOf(node), expected, DEPTH);
  }

  /** Whether `node` is assigned to a variable that has no type of its own, and so takes that of its value. */
  #isInferred({ parent }) {
    const variable = ts.isBinaryExpression(parent) && ts.isIdentifier(parent.left) &&
      this.#checker.getSymbolAtLocation(parent.left)?.valueDeclaration;
    return variable && ts.isVariableDeclaration(variable) && !variable.type && !variable.initializer;
  }

  /** A cast of anything but the library's own object describes somebody else's. */
  #inspectCast(node) {
    if (ts.isConstTypeReference(node.type)) return;
    let value = node.expression;
    while (ts.isAsExpression(value) || ts.isParenthesizedExpression(value)) value = value.expression;
    const [from, to] = [this.#typeOf(value), this.#typeOf(node)];
    const isOwn = ts.isObjectLiteralExpression(value) ||
      !this.#isOpaque(this.#typeOf(node.expression)) && this.#isOurs(from.getNonNullableType().symbol);
    if (!isOwn) this.#expose(to, "data");
    this.#joinTypes(from, to);
  }

  /** Notes that a value of the type `from` passes for `to`, and likewise its parts down to `depth`. */
  #convert(from, to, depth) {
    if (from === to || this.#isOpaque(from) || from.getCallSignatures().length > 0) return;
    if (partsOf(to).some((part) => this.#isOpaque(part))) return this.#expose(from, "data");
    this.#joinTypes(from, to);
    if (depth === 0) return;
    const [item, targetItem] = [from, to].map((type) => type.getNonNullableType().getNumberIndexType());
    if (item && targetItem) return this.#convert(item, targetItem, depth - 1);
    const typeOf = (member) => this.#checker.getTypeOfSymbol(member);
    for (const member of partsOf(from).flatMap((part) => part.getProperties()).filter((each) => this.#isOurs(each))) {
      for (const target of partsOf(to).flatMap((part) => part.getProperty(member.name) ?? [])) {
        this.#convert(typeOf(member), typeOf(target), depth - 1);
      }
    }
  }

  #exposeExports(file, as) {
    const checker = this.#checker;
    for (const each of checker.getExportsOfModule(checker.getSymbolAtLocation(file))) {
      const symbol = resolveAlias(each, checker);
      this.#expose(checker.getTypeOfSymbol(symbol), as);
      this.#expose(checker.getDeclaredTypeOfSymbol(symbol), as);
    }
  }

  /** Keeps every name that can be reached from `type`. As "data", a class has only those that copies share. */
  #expose(type, as) {
    if (!type || this.#exposed[as].has(type)) return;
    this.#exposed[as].add(type);
    const checker = this.#checker;
    const inner = [...type.types ?? [], ...type.aliasTypeArguments ?? [], type.getStringIndexType()];
    if (type.objectFlags & ts.ObjectFlags.Reference) inner.push(...checker.getTypeArguments(type));
    // A conditional or mapped type has no members until it is applied.
    const formula = type.root?.node ?? type.declaration;
    if (formula) visit(formula, (node) => ts.isTypeNode(node) && inner.push(this.#typeOf(node)));
    if (type.isTypeParameter()) inner.push(type.getConstraint());
    // The members of a generic type's instances may lead to new instances without end.
    else if (type.target && type.target !== type) inner.push(type.target);
    else if (this.#isOurs(type.symbol)) {
      this.#shapesOf(type);
      const isClosed = as === "data" && type.symbol.flags & ts.SymbolFlags.Class;
      for (const member of type.getProperties()) {
        if (member.name.startsWith("#") || isClosed && !SHARED.includes(member.name)) continue;
        const isHidden = as === "public" && member.declarations?.some(isInternal);
        this.groupOf(member).marks.add(isHidden ? "inherited" : "kept");
        if (!isHidden && this.#isOurs(member)) inner.push(checker.getTypeOfSymbol(member));
      }
      for (const signature of [...type.getCallSignatures(), ...isClosed ? [] : type.getConstructSignatures()]) {
        if (signature.declaration && isInternal(signature.declaration)) continue;
        inner.push(signature.getReturnType(), ...signature.parameters.map((each) => checker.getTypeOfSymbol(each)));
      }
    }
    for (const each of inner) this.#expose(each, as);
  }

  #joinTypes(type, other) {
    for (const shape of this.#shapesOf(type)) for (const each of this.#shapesOf(other)) this.#joinShapes(shape, each);
  }

  #joinShapes(shape, other) {
    this.#overlap(shape, other);
    for (const [name, member] of shape) if (other.has(name)) this.groupOf(member, other.get(name));
  }

  #overlap(shape, other) {
    this.overlaps.get(shape).add(other);
    this.overlaps.get(other).add(shape);
  }

  /** An object may pass for any type whose required names it has, whether or not the source shows it doing so. */
  #joinLookalikes() {
    const shapes = [...this.#shapes.values()];
    const withName = new Map([...this.mentions.keys()].map(({ text }) => [text, []]));
    for (const shape of shapes) for (const name of shape.keys()) withName.get(name)?.push(shape);
    for (const target of shapes) {
      const required = [...target.values()].filter((member) => !isOptional(member));
      for (const shape of new Set([...target.keys()].flatMap((name) => withName.get(name) ?? []))) {
        if (!required.every(({ name }) => shape.has(name))) continue;
        // Everything would pass for a type that requires nothing. Except for a literal, the source has to show that.
        if (required.length > 0 || [...shape.values()].some(isInLiteral)) this.#joinShapes(target, shape);
        else this.#overlap(target, shape);
        // A spread copies more than the type shows.
        for (const result of this.#spreadInto.get(target) ?? []) this.#overlap(shape, result);
      }
    }
  }
}
