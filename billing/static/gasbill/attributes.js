// Shows the attributes of the chosen tariff, each with that tariff's choices.
(() => {
  const tariff = document.querySelector("select[name=tariff]");
  const show = () => {
    for (const field of document.querySelectorAll("[data-tariffs]")) {
      const choices = JSON.parse(field.dataset.tariffs)[tariff.value];
      field.disabled = !choices;
      field.closest(".group").style.display = choices ? "" : "none";
      for (const option of (choices && field.options) || []) {
        option.hidden = option.value !== "" && !choices.includes(option.value);
        if (option.hidden && option.selected) field.value = "";
      }
    }
  };
  tariff.addEventListener("change", show);
  window.addEventListener("pageshow", show);
  show();
})();
