// One player sounds at a time, and the next takes over at the same moment.
const players = [...document.querySelectorAll("audio")];
let current = players[0];

for (const player of players) {
  player.addEventListener("play", () => {
    if (player !== current) {
      player.currentTime = current.currentTime;
      current.pause();
      current.closest("section").classList.remove("playing");
      current = player;
    }
    player.closest("section").classList.add("playing");
  });
}

document.addEventListener("keydown", (event) => {
  if (!event.ctrlKey && !event.metaKey && !event.altKey) players[Number(event.key) - 1]?.play();
});
