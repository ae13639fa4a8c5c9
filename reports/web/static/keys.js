// Shortcuts and live updates only. Every page works without this file.
const rows = [...document.querySelectorAll("a[data-row]")];
const boxOf = (element) => element?.closest("tr")?.querySelector("input[name=alert]");

function move(by) {
  if (!rows.length) return document.querySelector(`a[rel=${by > 0 ? "next" : "prev"}]`)?.click();
  const at = rows.findIndex((link) => link.closest("tr").contains(document.activeElement));
  rows[Math.min(Math.max(at + by, 0), rows.length - 1)].focus();
}

function startClosing() {
  const status = document.getElementById("decide-status");
  if (!status) return;
  const box = boxOf(document.activeElement);
  if (box && !document.querySelector("input[name=alert]:checked")) box.checked = true;
  status.value = "closed";
  document.getElementById("decide-reason").focus();
}

const keys = { j: () => move(1), k: () => move(-1), x: () => boxOf(document.activeElement)?.click(), c: startClosing };

document.addEventListener("keydown", (event) => {
  const typing = event.target.matches("input:not([type=checkbox]), textarea, select");
  if (typing || event.ctrlKey || event.metaKey || event.altKey || !keys[event.key]) return;
  event.preventDefault();
  keys[event.key]();
});

document.querySelector("[data-all]")?.addEventListener("change", (event) => {
  for (const box of document.querySelectorAll("input[name=alert]")) box.checked = event.target.checked;
});

if (document.querySelector("[data-live]")) {
  // A reload would lose what someone is typing, or where they have tabbed to.
  setInterval(() => document.activeElement === document.body && !document.hidden && location.reload(), 3000);
}
