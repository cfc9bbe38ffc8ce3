// Questions about syntax alone. Deno and ESLint give the same tree.

export type Node =
  | Deno.lint.Node
  | Deno.lint.Parameter
  | Deno.lint.VariableDeclarator
  | Deno.lint.TSEmptyBodyFunctionExpression;
export type Call = Deno.lint.CallExpression | Deno.lint.NewExpression;
export type Fn =
  | Deno.lint.ArrowFunctionExpression
  | Deno.lint.FunctionDeclaration
  | Deno.lint.FunctionExpression;

export function isFunction(node: Node | undefined): node is Fn {
  return node?.type === "ArrowFunctionExpression" || node?.type === "FunctionExpression" ||
    node?.type === "FunctionDeclaration";
}

export function isCall(node: Node | undefined): node is Call {
  return node?.type === "CallExpression" || node?.type === "NewExpression";
}

export function parentOf(node: Node): Node | undefined {
  return (node as { parent?: Node | null }).parent ?? undefined;
}

/** The nodes around `node`, innermost first. */
export function ancestorsOf(node: Node): Node[] {
  const ancestors: Node[] = [];
  for (let above = parentOf(node); above; above = parentOf(above)) ancestors.push(above);
  return ancestors;
}

export function functionAround(node: Node): Fn | undefined {
  return ancestorsOf(node).find(isFunction);
}

export function contains(outer: Node, inner: Node): boolean {
  return outer.range[0] <= inner.range[0] && inner.range[1] <= outer.range[1];
}

/** The expression inside casts, `!` and `?.`. */
export function unwrap(node: Node): Node {
  switch (node.type) {
    case "ChainExpression":
    case "TSAsExpression":
    case "TSNonNullExpression":
    case "TSSatisfiesExpression":
    case "TSTypeAssertion":
      return unwrap(node.expression);
    default:
      return node;
  }
}

/** The name of a property or a member, unless it is known only at run time. */
export function keyOf(node: Node): string | undefined {
  if (node.type !== "Property" && node.type !== "MemberExpression") return undefined;
  const key = node.type === "Property" ? node.key : node.property;
  if (key.type === "Literal") return String(key.value);
  return key.type === "Identifier" && !node.computed ? key.name : undefined;
}

/** The parts of `receiver.name(…)`. */
export function methodOf(call: Call): { receiver: Node; name: string } | undefined {
  const callee = unwrap(call.callee);
  if (callee.type !== "MemberExpression") return undefined;
  return { receiver: callee.object, name: keyOf(callee) ?? "" };
}

/** The declared type of a parameter or a variable. */
export function annotationOf(pattern: Node): Node | undefined {
  if (pattern.type === "AssignmentPattern") return annotationOf(pattern.left);
  if (pattern.type !== "Identifier" && pattern.type !== "ObjectPattern") return undefined;
  return pattern.typeAnnotation?.typeAnnotation;
}

/** Whether the options at `index` have `key`, or come from something that could hide it. */
export function mayHaveOption(call: Call, index: number, key: string): boolean {
  if (call.arguments.some(({ type }) => type === "SpreadElement")) return true;
  const argument = call.arguments[index];
  if (argument === undefined) return false;
  const options = unwrap(argument);
  return options.type !== "ObjectExpression" ||
    options.properties.some((property) => (keyOf(property) ?? key) === key);
}
