// @ts-check
// Shows open transactions, each with its commit tree, and the costliest statements.
import { element, integers, number, show, svg, table } from "./dom.js";

/** @typedef {import("./dom.js").Row} Row */
/** @typedef {import("./dom.js").Section} Section */

const transactionsShown = 12;
const box = { width: 96, height: 22, columnGap: 20, rowGap: 6 };

/** The transactions that were prepared at the last refresh. One that still is has been waiting for
 * its decision for far longer than a commit takes.
 * @type {Set<string | null>} */
let preparedBefore = new Set();

/** @type {(sections: Record<string, Section>) => void} */
export function showTransactions({ transactions, sessions, statements, streams }) {
  const prepared = new Set(transactions.rows.filter((context) => context.state?.startsWith("prepar")).map((context) => context.xid));
  const open = [...Map.groupBy(transactions.rows, (context) => context.xid)].map(([xid, contexts]) => {
    const session = sessions.rows.find((s) => contexts.some((context) => context.pid === s.pid));
    const blockers = integers(session?.blocked_by ?? null);
    const inDoubt = prepared.has(xid) && preparedBefore.has(xid);
    return { xid, contexts, session, blockers, inDoubt };
  });
  preparedBefore = prepared;
  open.sort((a, b) => Number(b.inDoubt) - Number(a.inDoubt) || Math.sign(b.blockers.length) - Math.sign(a.blockers.length));

  const none = streams.rows.every((stream) => stream.leader_node) ? "No transaction is open." : "Streams with no leader cannot list their transactions.";
  const list = table({ rows: open.slice(0, transactionsShown), error: transactions.error }, none, {
    Id: (t) => t.xid,
    State: (t) => {
      if (t.inDoubt) return element("span", "bad", "in doubt");
      if (t.blockers.length > 0) return element("span", "warn", `blocked by pid ${t.blockers.join(", ")}`);
      if (t.contexts.some((context) => context.state === "committed")) return "committed";
      return t.contexts.every((context) => context.state === "running") ? "open" : "committing";
    },
    "Commit tree": (t) => commitTree(t.contexts),
    Session: (t) => (t.session ? `${t.session.usename}, pid ${t.session.pid}` : ""),
    "Last statement": (t) => element("code", "", t.session?.query ?? ""),
  });
  show("#transactions", list, ...(open.length > transactionsShown ? [element("p", "faint", "More are in mangrove.transactions.")] : []));

  show("#statements", table(statements, "No statements yet.", {
    Statement: (s) => element("code", "", s.query ?? ""),
    Calls: (s) => number(s.calls),
    "Total, ms": (s) => number(s.total_exec_time),
    "Mean, ms": (s) => number(s.mean_exec_time),
    Rows: (s) => number(s.rows),
  }));
}

/** Draws contexts from left to right, each once, as transfers can make cycles. Until a commit starts
 * there is no root, and so there may be several trees.
 * @type {(contexts: Row[]) => SVGElement} */
function commitTree(contexts) {
  /** @type {(parent: Row, child: Row) => boolean} */
  const linked = (parent, child) => child.parent_stream === parent.stream_id || integers(parent.children).includes(child.stream_id ?? "");
  const waiting = new Set(contexts);
  /** @type {SVGElement[]} */
  const shapes = [];
  let width = 0;

  /** Returns the first free y below the subtree.
   * @type {(context: Row, x: number, y: number) => number} */
  function draw(context, x, y) {
    waiting.delete(context);
    width = Math.max(width, x + box.width + 1);
    shapes.push(svg("rect", { x, y, width: box.width, height: box.height, rx: 4 }),
      svg("text", { x: x + box.width / 2, y: y + 15 }, `${context.stream_id} ${context.state}`));
    const children = [...waiting].filter((other) => linked(context, other));
    children.forEach((child) => waiting.delete(child));
    let next = y;
    for (const child of children) {
      shapes.push(svg("path", { d: `M${x + box.width} ${y + box.height / 2}h${box.columnGap / 2}V${next + box.height / 2}h${box.columnGap / 2}` }));
      next = draw(child, x + box.width + box.columnGap, next);
    }
    return Math.max(next, y + box.height + box.rowGap);
  }

  let y = 1;
  const roots = contexts.filter((context) => !contexts.some((other) => other !== context && linked(other, context)));
  for (const context of [...roots, ...contexts]) {
    if (waiting.has(context)) y = draw(context, 1, y);
  }
  return svg("svg", { class: "tree", width, height: y - box.rowGap + 1 }, ...shapes);
}
