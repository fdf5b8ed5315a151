// Going Back fetches a form again, with a new key, and the browser puts back what was typed.
// The history entry keeps the first key, so that sending it again is still known for a repeat.
(() => {
  const field = document.querySelector("input[name=form_key]");
  if (history.state?.formKey) {
    field.value = history.state.formKey;
  } else {
    history.replaceState({ ...history.state, formKey: field.value }, "");
  }
})();
