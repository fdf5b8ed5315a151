// Shows only the rows and seasons in use, and has the server price the samples as the clerk types.
(() => {
  const form = document.querySelector(".gb-rate form");
  const samples = document.getElementById("samples");
  const isUsed = (part) => [...part.querySelectorAll("input")].some((box) => box.value !== "");
  const show = (part) => {
    part.hidden = false;
    part.querySelector("input").focus();
  };

  for (const more of form.querySelectorAll("[data-more]")) {
    const rows = [...more.parentElement.querySelectorAll(".gb-row")];
    const isBlocks = rows[0].querySelector("[name^=price]");
    const shown = Math.max(rows.findLastIndex(isUsed) + 1, isBlocks ? 2 : 1);
    const offer = () => (more.hidden = !rows.some((row) => row.hidden));
    rows.forEach((row, n) => (row.hidden = n >= shown));
    offer();
    more.addEventListener("click", () => {
      show(rows.find((row) => row.hidden));
      offer();
    });
  }

  const seasons = [...form.querySelectorAll("[data-optional]")];
  const offerSeason = () => {
    const next = seasons.find((season) => season.hidden);
    for (const season of seasons) season.previousElementSibling.hidden = season !== next;
  };
  for (const season of seasons) {
    const hasMonths = [...season.querySelectorAll("select")].some((month) => month.value);
    season.hidden = !hasMonths && !isUsed(season);
    season.previousElementSibling.addEventListener("click", () => {
      show(season);
      offerSeason();
    });
  }
  offerSeason();

  const unit = form.elements.unit;
  const labels = [...form.querySelectorAll("label, option")]
    .map((label) => label.firstChild)
    .filter((text) => /\$ a unit|\(units\)/.test(text?.data))
    .map((text) => [text, text.data]);
  const nameUnit = () => {
    const names = unit.value && unit.selectedOptions[0].text.split(" (")[0];
    for (const [text, plain] of labels) {
      text.data = names
        ? plain.replace("a unit", `per ${names.replace(/s$/, "")}`).replace("units", names)
        : plain;
    }
  };
  unit.addEventListener("change", nameUnit);
  nameUnit();

  let timer, asked = 0;
  const refresh = async () => {
    const mine = ++asked, body = new FormData(form);
    body.set("sample", "alone");
    const answer = await fetch(location.href, { method: "POST", body }).catch(() => null);
    const html = answer?.ok && !answer.redirected ? await answer.text() : null;
    if (mine !== asked) return;
    if (html === null) samples.textContent = "The samples could not be priced. Are you still signed in?";
    else samples.innerHTML = html;
  };
  form.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(refresh, 250);
  });
})();
