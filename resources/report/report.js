"use strict";

// Names are users' text, so they reach the page through textContent alone.
const byId = (id) => document.getElementById(id);
const { rows, places } = JSON.parse(byId("data").textContent);
const [NAME, RESULT, POWER] = [0, 1, 6];
const RESULTS = ["not searched", "no detection", "flagged", "detection"];
const PAGE = 25;
const headings = [...document.querySelectorAll("#table th")];
const view = { column: POWER, direction: -1, page: 0 };
const style = (result) => result.replace(" ", "-");

// The table holds one page at a time, so that it stays quick with thousands of sources.

function sortRows() {
  const { column, direction } = view;
  const numeric = headings[column].classList.contains("number");
  const words = new Intl.Collator("en");
  const key = (cell) => (numeric ? Number(cell.replace(/\(\d+\)|size < /, "")) : cell);
  const compare = numeric ? (a, b) => a - b : words.compare;
  const filled = rows.filter((row) => row[column] !== "").map((row) => [key(row[column]), row]);
  filled.sort(([a], [b]) => direction * compare(a, b));
  view.sorted = [...filled.map(([, row]) => row), ...rows.filter((row) => row[column] === "")];
  headings.forEach((heading) => heading.removeAttribute("aria-sort"));
  headings[column].setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
}

function showPage(page) {
  const text = byId("filter").value.trim().toLowerCase();
  const result = byId("result").value;
  const kept = view.sorted.filter(
    (row) => row[NAME].toLowerCase().includes(text) && (!result || row[RESULT] === result),
  );
  const [start, end] = [page * PAGE, Math.min((page + 1) * PAGE, kept.length)];
  const body = byId("table").tBodies[0];
  body.replaceChildren();
  for (const row of kept.slice(start, end)) {
    const line = body.insertRow();
    row.forEach((value, column) => {
      const className = column === RESULT ? `key ${style(value)}` : headings[column].className;
      Object.assign(line.insertCell(), { textContent: value, className });
    });
  }
  view.page = page;
  byId("shown").textContent = kept.length ? `${start + 1} to ${end} of ${kept.length}` : "none";
  byId("previous").disabled = page === 0;
  byId("next").disabled = end >= kept.length;
}

headings.forEach((heading, column) => {
  heading.onclick = () => {
    view.direction = view.column === column ? -view.direction : 1;
    view.column = column;
    sortRows();
    showPage(0);
  };
});
RESULTS.forEach((result) => byId("result").add(new Option(result), 1));
byId("filter").oninput = byId("result").onchange = () => showPage(0);
byId("previous").onclick = () => showPage(view.page - 1);
byId("next").onclick = () => showPage(view.page + 1);
window.onhashchange = () => document.querySelector("details:target")?.setAttribute("open", "");
sortRows();
showPage(0);

// The sky, in Hammer's equal-area projection, with longitude rising to the left.

function project(longitude, latitude) {
  const half = ((longitude > 180 ? longitude - 360 : longitude) * Math.PI) / 360;
  const b = (latitude * Math.PI) / 180;
  const scale = Math.sqrt(1 + Math.cos(b) * Math.cos(half));
  return [(-2 * Math.cos(b) * Math.sin(half)) / scale, -Math.sin(b) / scale];
}

function draw(tag, attributes, text = "", parent = byId("sky")) {
  const element = document.createElementNS(byId("sky").namespaceURI, tag);
  Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, value));
  element.textContent = text;
  return parent.appendChild(element);
}

const steps = Array.from({ length: 61 }, (_, index) => index / 30 - 1);
const curve = (point) => draw("path", { d: `M${steps.map(point).join("L")}` });
for (let l = -180; l <= 180; l += 60) {
  curve((step) => project(l, 90 * step));
  const [x, y] = project(l, -5);
  if (Math.abs(l) < 180) draw("text", { x, y }, `${(l + 360) % 360}°`);
}
for (let b = -60; b <= 60; b += 30) {
  curve((step) => project(180 * step, b));
  const [x, y] = project(180, b);
  draw("text", { x: x - 0.1, y: 1.03 * y + 0.015 }, `${b}°`);
}

const radius = Math.min(0.018, Math.max(0.006, 0.3 / Math.sqrt(rows.length)));
RESULTS.forEach((result, importance) => {
  rows.forEach((row, index) => {
    if (row[RESULT] !== result || !places[index]) return;
    const [cx, cy] = project(...places[index]);
    const r = importance < 2 ? radius : radius + 0.012;
    const dot = draw("circle", { cx, cy, r, class: style(result) });
    draw("title", {}, `${row[NAME]}: ${result}`, dot);
    dot.onclick = () => {
      byId("filter").value = row[NAME];
      byId("result").value = "";
      showPage(0);
      byId("sources").scrollIntoView();
    };
  });
});
