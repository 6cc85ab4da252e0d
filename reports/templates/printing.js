"use strict";
for (const button of document.querySelectorAll("[data-print]")) {
  button.addEventListener("click", () => {
    const sheets = button.closest(".machine") ? [button.closest(".machine")] : document.querySelectorAll(".machine");
    for (const element of [document.body, ...sheets]) element.classList.add("chosen");
    print();
  });
}
addEventListener("afterprint", () => {
  for (const element of document.querySelectorAll(".chosen")) element.classList.remove("chosen");
});
