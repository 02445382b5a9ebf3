// @ts-check
// Refreshes the page and handles its forms.
import { call, signedIn, signIn, signOut } from "./api.js";
import { showCharts } from "./charts.js";
import { showCluster } from "./cluster.js";
import { find, showOptions } from "./dom.js";
import { showTransactions } from "./transactions.js";

/** @typedef {import("./dom.js").Row} Row */

const refreshMilliseconds = 2000;
const database = /** @type {HTMLSelectElement} */ (find("#database"));

/** @type {(open: boolean) => void} */
function showLogin(open) {
  find("#login").hidden = !open;
  find("main").hidden = find("#account").hidden = open;
  if (open) find("#summary").textContent = "";
}

/** @type {(message: string) => void} */
function showBanner(message) {
  find("#banner").textContent = message;
  find("#banner").hidden = message === "";
}

/** @type {() => Promise<void>} */
async function refresh() {
  const reply = await call("GET", "overview", { database: database.value });
  if (reply.status === 401) {
    find("#login output").textContent = signedIn() ? reply.error ?? "" : "";
    showBanner(reply.unavailable ?? "");
    showLogin(true);
    return;
  }
  find("main").classList.toggle("stale", !reply.result);
  if (!reply.result) {
    showBanner(reply.unavailable ?? reply.error ?? "");
    return;
  }
  const { user, sections, activity } = reply.result;
  const leaderless = sections.streams.rows.filter((/** @type {Row} */ s) => !s.leader_node).map((/** @type {Row} */ s) => s.stream_id);
  showBanner(reply.unavailable ?? (leaderless.length > 0 ? `These streams have no leader, and may have no majority: ${leaderless.join(", ")}.` : ""));
  showLogin(false);
  find("#sign-out").textContent = `Sign out ${user}`;
  if (!sections.databases.error) showOptions("#database", sections.databases.rows.map((/** @type {Row} */ row) => row.datname));
  showCharts(activity);
  showCluster(sections);
  showTransactions(sections);
}

/** @type {(selector: string, submit: (fields: Record<string, string>) => Promise<void>) => void} */
function onSubmit(selector, submit) {
  const form = /** @type {HTMLFormElement} */ (find(selector));
  const button = /** @type {HTMLButtonElement} */ (form.querySelector("button"));
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    button.disabled = true;
    await submit(Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, String(value)])));
    button.disabled = false;
  });
}

/** Sends a form to the API call of its name, and words the first row of the answer.
 * @type {(name: string, method: string, word: (row: Row) => string) => void} */
function connectForm(name, method, word) {
  const output = find(`#${name} output`);
  onSubmit(`#${name}`, async (fields) => {
    output.className = "faint";
    output.textContent = "Working…";
    const reply = await call(method, name, { ...fields, database: database.value });
    output.className = reply.error ? "bad" : "";
    output.textContent = reply.error ?? word(reply.result[0]);
  });
}

connectForm("transfer", "POST", () => "Done.");
connectForm("outcome", "GET", (row) => row.status ?? "Unknown: the outcome has expired.");
onSubmit("#login", ({ user, password }) => {
  signIn(user, password);
  /** @type {HTMLFormElement} */ (find("#login")).reset();
  return refresh();
});
find("#sign-out").addEventListener("click", () => {
  signOut();
  showLogin(true);
});
database.addEventListener("change", refresh);

for (;;) {
  if (find("#login").hidden && !document.hidden) await refresh();
  await new Promise((resolve) => setTimeout(resolve, refreshMilliseconds));
}
