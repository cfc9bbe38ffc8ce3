// Turns a check of a whole file into a rule that both Deno and ESLint accept.

import { Scopes } from "./_scopes.ts";
import { type Call, keyOf, type Node } from "./_syntax.ts";

/** What a check knows of a file. The lists are in source order, with outer nodes first. */
export interface File {
  text: string;
  calls: Call[];
  tries: Deno.lint.TryStatement[];
  /** Every `break`, `continue` to a label, `return` and `throw`. */
  exits: Node[];
  scopes: Scopes;
}

export interface Edit {
  range: [number, number];
  text: string;
}

export interface Finding {
  node: Node;
  message: string;
  edit?: Edit;
}

export type Check = (file: File) => Iterable<Finding>;

/** A file that has none of these words has no scope, and is not visited. */
const MAY_HAVE_SCOPE = /@corral\/corral|\bscope\b/;

/** The rules share the work of reading a file. */
const files = new WeakMap<Node, File>();

export function ruleOf(check: Check): Deno.lint.Rule & { meta: object } {
  return {
    meta: { type: "problem", fixable: "code", schema: [] }, // For ESLint.
    create(context) {
      const { text } = context.sourceCode;
      if (!MAY_HAVE_SCOPE.test(text)) return {};
      return reader(text, (file) => {
        for (const { node, message, edit } of check(file)) {
          const fix = edit &&
            ((fixer: Deno.lint.Fixer) => fixer.replaceTextRange(edit.range, edit.text));
          context.report({ node: node as Deno.lint.Node, message, fix });
        }
      });
    },
  };
}

/** Without any of these, `c.var.scope` may be another middleware's, such as OAuth's. */
const MAY_HAVE_REQUEST_SCOPE =
  /@corral\/corral|\bscope\b["')!?]*\.(signal|spawn|sleep|defer|cancel)|\bsignal\b.*=.*\bscope\b/;

function reader(text: string, onRead: (file: File) => void): Deno.lint.LintVisitor {
  const calls: Call[] = [];
  const tries: Deno.lint.TryStatement[] = [];
  const exits: Node[] = [];
  const scopeReads: Node[] = [];
  const noteScopeRead = (node: Node) => void (keyOf(node) === "scope" && scopeReads.push(node));
  return {
    CallExpression: (node) => void calls.push(node),
    NewExpression: (node) => void calls.push(node),
    TryStatement: (node) => void tries.push(node),
    BreakStatement: (node) => void exits.push(node),
    ContinueStatement: (node) => void (node.label && exits.push(node)),
    ReturnStatement: (node) => void exits.push(node),
    ThrowStatement: (node) => void exits.push(node),
    MemberExpression: noteScopeRead,
    Property: noteScopeRead,
    "Program:exit"(program) {
      if (!files.has(program)) {
        const returns = exits.filter((node) => node.type === "ReturnStatement");
        // Any call may be `c.get("scope")`.
        const reads = MAY_HAVE_REQUEST_SCOPE.test(text) ? [...scopeReads, ...calls] : [];
        const scopes = new Scopes(calls, reads, returns);
        files.set(program, { text, calls, tries, exits, scopes });
      }
      onRead(files.get(program)!);
    },
  };
}
