// @ts-check
// Shows where things are: nodes, streams with their partitions, and transfers.
import { bytes, element, find, integers, number, show, showOptions, table } from "./dom.js";

/** @typedef {import("./dom.js").Row} Row */
/** @typedef {import("./dom.js").Section} Section */

/** @type {Record<string, string>} */
const transferTones = { running: "warn", done: "good", failed: "bad" };

/** @type {(sections: Record<string, Section>) => void} */
export function showCluster({ nodes, streams, partitions, transfers }) {
  const live = nodes.rows.filter((node) => node.live === "t").length;
  find("#summary").textContent = nodes.error ? "" : `${live} of ${nodes.rows.length} nodes live, ${streams.rows.length} streams`;
  show("#nodes", table(nodes, "No nodes.", {
    Node: (node) => node.node_id,
    State: (node) => (node.live === "t" ? element("span", "good", "live") : element("span", "bad", "down")),
    "SQL address": (node) => node.sql_address,
    Zone: (node) => node.zone,
    "Leads streams": (node) => streams.rows.filter((s) => s.leader_node === node.node_id).map((s) => s.stream_id).join(", "),
  }));

  const largest = Math.max(1, ...partitions.rows.map((partition) => Number(partition.approximate_bytes)));
  const cards = streams.rows.map((stream) => streamCard(stream, partitions, largest));
  show("#streams", ...(streams.error ? [element("p", "bad", streams.error)] : cards));

  show("#transfers", table(transfers, "No recent transfers.", {
    Id: (t) => t.transfer_id,
    Partition: (t) => t.partition_name,
    Streams: (t) => `${t.source_stream} → ${t.destination_stream}`,
    State: (t) => element("span", transferTones[t.state ?? ""], t.step && t.state !== "done" ? `${t.state}: ${t.step}` : t.state ?? ""),
    "Paused, ms": (t) => number(t.paused_ms),
    "Transactions moved": (t) => t.transactions_moved,
  }));
  showOptions("#partition-names", [...new Set(partitions.rows.flatMap((p) => [p.table_name ?? "", p.partition_name ?? ""]))].sort());
  showOptions("#transfer select", streams.rows.filter((s) => s.kind === "data").map((s) => s.stream_id ?? ""));
}

/** @type {(stream: Row, partitions: Section, largest: number) => HTMLElement} */
function streamCard(stream, partitions, largest) {
  const leader = stream.leader_node ? `Leader ${stream.leader_node}` : element("strong", "bad", "No leader");
  const lag = stream.leader_node ? `, lag ${number(stream.lag ?? 0)}` : "";
  const card = element("div", "card",
    element("h3", "", `Stream ${stream.stream_id}`),
    element("p", "faint", leader, `, replicas ${integers(stream.replica_nodes).join(" ")}${lag}`));
  if (stream.kind === "system") {
    card.append(element("p", "faint", "The system stream holds the catalog, placement and timestamps."));
    return card;
  }
  const own = partitions.rows.filter((partition) => partition.stream_id === stream.stream_id);
  for (const partition of own) {
    const size = Number(partition.approximate_bytes);
    const bar = element("div", "partition",
      element("span", "", partition.partition_name ?? ""),
      element("span", "faint", (partition.pinned === "t" ? "pinned, " : "") + (stream.leader_node ? bytes(size) : "size unknown")));
    bar.style.setProperty("--share", `${(100 * size) / largest}%`);
    card.append(bar);
  }
  const more = Number(own[0]?.on_stream) - own.length;
  if (more > 0) card.append(element("p", "faint", `and ${number(more)} more`));
  if (own.length === 0) card.append(element("p", "faint", partitions.error ?? "No partitions of this database."));
  return card;
}
