// Finds the functions that are work: those in a call's argument, and those declared as `Work`.

import { declaredTypeOf, nameOf, nameOfType, valueOf } from "./_origin.ts";
import {
  contains,
  type Fn,
  functionAround,
  isFunction,
  methodOf,
  type Node,
  parentOf,
} from "./_syntax.ts";

type Return = Deno.lint.ReturnStatement;

/** The functions in one work, an array, a record, a `.map(…)`, or the result of a local call. */
export function worksIn(argument: Node | null | undefined, returns: Return[]): Fn[] {
  const seen = new Set<Node>();
  const resultsOf = (maker: Node | undefined): Fn[] => {
    const fn = maker && valueOf(maker);
    if (!isFunction(fn) || !fn.body) return [];
    if (fn.body.type !== "BlockStatement") return visit(fn.body);
    return returns.filter((it) => contains(fn, it) && functionAround(it) === fn)
      .flatMap((it) => visit(it.argument));
  };
  const visit = (node: Node | null | undefined): Fn[] => {
    const value = node && valueOf(node);
    if (!value || seen.has(value)) return [];
    seen.add(value);
    if (isFunction(value)) return [value];
    switch (value.type) {
      case "ArrayExpression":
        return value.elements.flatMap(visit);
      case "ObjectExpression":
        return value.properties.flatMap((it) => visit(it.type === "Property" ? it.value : it));
      case "SpreadElement":
        return visit(value.argument);
      case "ConditionalExpression":
        return [...visit(value.consequent), ...visit(value.alternate)];
      case "CallExpression":
        if (methodOf(value)?.name === "map") return resultsOf(value.arguments[0]);
        return resultsOf(nameOf(value.callee) === "Array.from" ? value.arguments[1] : value.callee);
      default:
        return [];
    }
  };
  return visit(argument);
}

/** Whether a variable's type, a cast or a return type says that `fn` is a `Work`. */
export function isDeclaredWork(fn: Fn): boolean {
  const parent = parentOf(fn)!;
  switch (parent.type) {
    case "VariableDeclarator":
      return declaredTypeOf(parent.id) === "corral.Work";
    case "TSAsExpression":
    case "TSSatisfiesExpression":
      return nameOfType(parent.typeAnnotation) === "corral.Work";
    case "ArrowFunctionExpression":
    case "ReturnStatement":
      return nameOfType(functionAround(fn)?.returnType?.typeAnnotation) === "corral.Work";
    default:
      return false;
  }
}
