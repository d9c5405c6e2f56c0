import { recall, remember } from "./memory.js";

const system = matchMedia("(prefers-color-scheme: dark)");

export function isDark(): boolean {
  return (recall("theme") ?? (system.matches ? "dark" : "light")) === "dark";
}

/** Choosing the system's own theme goes back to following the system. */
export function switchTheme(): void {
  const dark = !isDark();
  remember("theme", dark === system.matches ? undefined : dark ? "dark" : "light");
  apply();
}

function apply(): void {
  document.documentElement.dataset.theme = isDark() ? "dark" : "light";
}

system.addEventListener("change", apply);
apply();
