// Adds conveniences to the portal. Every page works without them.
"use strict";

// Safari on an iPad says that it is on a Mac, and no Mac has a touch screen.
if (document.body.dataset.guessed === "mac" && navigator.maxTouchPoints > 1) {
  const url = new URL(location);
  url.searchParams.set("device", "iphone");
  location.replace(url);
}

for (const button of document.querySelectorAll(".copy button")) {
  button.hidden = false;
  button.addEventListener("click", () => {
    getSelection().selectAllChildren(button.parentElement.querySelector("code"));
    // navigator.clipboard exists only on a secure page, and most portals are plain HTTP.
    if (document.execCommand("copy")) button.firstChild.textContent = "Copied";
  });
}

const form = document.getElementById("search");
let latest = 0;

// Shows the results in place, so that the keyboard's focus stays on the choice that was just made.
async function showResults() {
  const url = `/?${new URLSearchParams([...new FormData(form)].filter(([, value]) => value))}`;
  const turn = ++latest;
  const text = await fetch(url).then((response) => response.text(), () => "");
  if (turn !== latest) return;
  const results = new DOMParser().parseFromString(text, "text/html").getElementById("results");
  if (!results) return form.submit();
  document.getElementById("results").replaceWith(results);
  history.replaceState(null, "", url);
}
form?.querySelector(".choices").addEventListener("change", showResults);

const locate = document.getElementById("locate");
if (locate && isSecureContext && navigator.geolocation) {
  locate.hidden = false;
  locate.addEventListener("click", () => navigator.geolocation.getCurrentPosition(
    ({ coords }) => {
      form.elements.at.value = `${coords.latitude.toFixed(5)}, ${coords.longitude.toFixed(5)}`;
      form.submit();
    },
    () => { document.getElementById("no-position").hidden = false; },
    { enableHighAccuracy: true, timeout: 15000, maximumAge: 60000 },
  ));
}
