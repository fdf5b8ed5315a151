// Brings the fields that the chosen rate needs out from under "More".
(() => {
  const tariff = document.querySelector("select[name=tariff]");
  const fields = [...document.querySelectorAll(".gb-more [data-needed-by]")].map((field) => {
    const group = field.closest(".group");
    const home = document.createComment("");
    group.before(home);
    return { group, home, tariffs: field.dataset.neededBy.split(" ") };
  });
  const show = () => {
    for (const { group, home, tariffs } of fields) {
      if (tariffs.includes(tariff.value)) document.getElementById("for-the-rate").append(group);
      else home.after(group);
    }
  };
  tariff.addEventListener("change", show);
  window.addEventListener("pageshow", show);
  show();
})();
