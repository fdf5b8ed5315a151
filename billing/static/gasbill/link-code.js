// A one-time link has its code after the #, which reaches no server's log. This puts it in the form.
function takeCode() {
  const code = document.querySelector("[name=code]");
  code.value = location.hash.slice(1) || code.value;
  code.closest(".field").hidden = Boolean(code.value);
}
takeCode();
addEventListener("hashchange", takeCode);
