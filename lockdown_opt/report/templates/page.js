"use strict";

function setUpMap() {
  const source = document.getElementById("map-data");
  if (!source) return;
  const data = JSON.parse(source.textContent);
  const [slider, choice, play, readout] = ["day", "measure", "play", "readout"].map((id) => document.getElementById(id));
  const maps = [...document.querySelectorAll(".live")];
  const shapes = maps.map((map) => [...map.querySelectorAll("[data-district]")]);
  let picked = null;
  let timer = null;

  const inForce = (row, district, measure) => (data.sets[data.setOf[row][district]] >>> measure) & 1;

  function colour(layer, row, district) {
    const colours = data.colours[layer];
    if (layer === 0 && choice.value !== "") {
      return inForce(row, district, Number(choice.value)) ? choice.dataset.colour : colours[0];
    }
    return colours[data.classes[layer][row][district]];
  }

  function describe(row) {
    if (picked === null) {
      const count = data.setOf[row].filter((set) => data.sets[set] !== 0).length;
      return `Districts with a measure: ${count} of ${data.districts.length}. Point at or tap one for its details.`;
    }
    const measures = data.measures.filter((_, measure) => inForce(row, picked, measure)).join(", ") || "No measure";
    const infected = data.infected[row][picked].toLocaleString("en");
    return `${data.districts[picked]}: ${measures}. ${infected} infected per 100,000.`;
  }

  function show() {
    const row = slider.valueAsNumber - 1;
    shapes.forEach((uses, layer) => {
      for (const use of uses) use.setAttribute("fill", colour(layer, row, Number(use.dataset.district)));
    });
    document.getElementById("day-name").textContent = data.days[row];
    slider.setAttribute("aria-valuetext", data.days[row]);
    maps[0].classList.toggle("single", choice.value !== "");
    readout.textContent = describe(row);
  }

  function pick(event) {
    const district = event.target.dataset.district;
    picked = district === undefined ? null : Number(district);
    for (const outline of document.querySelectorAll(".picked")) {
      if (picked === null) outline.removeAttribute("href");
      else outline.setAttribute("href", `#district-${picked}`);
    }
    readout.textContent = describe(slider.valueAsNumber - 1);
  }

  function pause() {
    clearInterval(timer);
    timer = null;
    play.textContent = "Play";
  }

  function step() {
    slider.stepUp();
    show();
    if (slider.value === slider.max) pause();
  }

  play.addEventListener("click", () => {
    if (timer !== null) return pause();
    if (slider.value === slider.max) slider.value = slider.min;
    show();
    play.textContent = "Pause";
    timer = setInterval(step, Math.min(700, Math.max(60, 10000 / data.days.length)));
  });
  slider.addEventListener("input", () => {
    pause();
    show();
  });
  for (const control of [slider, choice]) control.addEventListener("change", show);
  for (const map of maps) map.addEventListener("pointerover", pick);
  show();
}

function setUpSearch() {
  const search = document.getElementById("search");
  if (!search) return;
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
  search.addEventListener("input", () => {
    for (const row of document.querySelectorAll("#by-district tbody tr")) {
      row.hidden = !plain(row.cells[0].textContent).includes(plain(search.value));
    }
  });
}

document.documentElement.classList.add("scripted");
setUpMap();
setUpSearch();
