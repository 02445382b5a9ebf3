// @ts-check
// Builds elements. A string only ever becomes a text node, so a name or a statement cannot become markup.

/** @typedef {Node | string} Child */
/** @typedef {Record<string, string | null>} Row */
/** @typedef {{rows: Row[], error?: string}} Section */

/** @type {(tag: string, className: string, ...children: Child[]) => HTMLElement} */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** @type {(tag: string, attributes: Record<string, string | number>, ...children: Child[]) => SVGElement} */
export function svg(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.append(...children);
  return made;
}

/** @type {(selector: string) => HTMLElement} */
export function find(selector) {
  return /** @type {HTMLElement} */ (document.querySelector(selector));
}

/** Leaves unchanged content alone, so that a refresh keeps its selection and scroll position.
 * @type {(selector: string, ...children: Element[]) => void} */
export function show(selector, ...children) {
  const parent = find(selector);
  if (parent.children.length !== children.length || children.some((child, i) => !child.isEqualNode(parent.children[i]))) {
    const scrolled = parent.firstElementChild?.scrollLeft ?? 0;
    parent.replaceChildren(...children);
    children[0]?.scrollTo(scrolled, 0);
  }
}

/** @type {(selector: string, values: string[]) => void} */
export function showOptions(selector, values) {
  const list = /** @type {HTMLSelectElement} */ (find(selector));
  const chosen = list.value;
  show(selector, ...values.map((value) => new Option(value, value)));
  if (values.includes(chosen)) list.value = chosen;
}

/** @type {<T>(section: {rows: T[], error?: string}, empty: string, columns: Record<string, (row: T) => Child | null>) => HTMLElement} */
export function table(section, empty, columns) {
  if (section.error) return element("p", "bad", section.error);
  if (section.rows.length === 0) return element("p", "faint", empty);
  const header = element("tr", "", ...Object.keys(columns).map((name) => element("th", "", name)));
  const rows = section.rows.map((row) => element("tr", "", ...Object.entries(columns).map(([name, content]) => {
    const cell = element("td", "", content(row) ?? "");
    cell.dataset.column = name;
    cell.normalize(); // An empty text would keep it from matching :empty.
    return cell;
  })));
  return element("div", "scroll", element("table", "", header, ...rows));
}

/** @type {(value: number | string | null) => string} */
export function number(value) {
  if (value === null) return "";
  const n = Number(value);
  return n.toLocaleString("en", n < 100 ? { maximumSignificantDigits: 2 } : { maximumFractionDigits: 0 });
}

/** @type {(count: number) => string} */
export function bytes(count) {
  const power = Math.min(Math.floor(Math.log2(Math.max(count, 1)) / 10), 4);
  return `${number(count / 1024 ** power)} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

/** Reads PostgreSQL's text for an array of integers.
 * @type {(text: string | null) => string[]} */
export function integers(text) {
  return text?.match(/\d+/g) ?? [];
}
