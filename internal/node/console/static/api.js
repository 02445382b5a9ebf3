// @ts-check
// Calls the node. The login is kept for this tab only and never in a cookie.

/** @typedef {{status: number, result?: any, error?: string, unavailable?: string}} Reply */

const loginKey = "mangrove-login";

/** @type {(user: string, password: string) => void} */
export function signIn(user, password) {
  sessionStorage.setItem(loginKey, "Basic " + btoa(String.fromCharCode(...new TextEncoder().encode(`${user}:${password}`))));
}

/** @type {() => void} */
export function signOut() {
  sessionStorage.removeItem(loginKey);
}

/** @type {() => boolean} */
export function signedIn() {
  return sessionStorage.getItem(loginKey) !== null;
}

/** @type {(method: string, name: string, parameters: Record<string, string>) => Promise<Reply>} */
export async function call(method, name, parameters) {
  const login = sessionStorage.getItem(loginKey);
  try {
    const response = await fetch(`api/${name}?${new URLSearchParams(parameters)}`, { method, headers: login ? { Authorization: login } : {} });
    return { status: response.status, ...(await response.json()) };
  } catch {
    return { status: 0, error: "This node does not answer. Any other node serves the same console." };
  }
}
