"""The `gfx` window: it records what is drawn, takes clicks and keys, and saves a PNG."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from .calls import exported
from .model import HostError

gfx = exported("gfx")
WINDOW_STATE = 65536


@cache
def _font(height):
    fonts = Path(find_spec("matplotlib").origin).parent / "mpl-data/fonts/ttf"
    return ImageFont.truetype(str(fonts / "DejaVuSans.ttf"), height * 0.86)


@cache
def _width(height, text):
    return _font(height).getlength(text)


class Screen:
    """One script's window. `fields` are the variables of `gfx`."""

    def __init__(self, host):
        self.host = host
        self.fields = dict.fromkeys(
            ["x", "y", "w", "h", "mouse_x", "mouse_y", "mouse_cap", "mouse_wheel", "ext_retina"],
            0.0,
        )
        self.open = False
        self.colour = (255, 255, 255)
        self.font_height = 0
        self.keys, self.menu_choices, self.last_menu = [], [], []
        self.drawing, self.shown = [], []

    def draw(self, kind, box, text=""):
        if not self.open:
            raise HostError("drawing without a window")
        self.drawing.append((kind, box, self.colour, text, self.font_height))

    @property
    def texts(self):
        return [text for kind, _, _, text, _ in self.shown if kind == "text"]

    def find(self, text):
        """The middle of the last place where `text` was drawn."""
        boxes = [box for _, box, _, drawn, _ in self.shown if drawn == text]
        if not boxes:
            raise HostError(f"{text!r} is not among {self.texts}")
        left, top, right, bottom = boxes[-1]
        return (left + right) / 2, (top + bottom) / 2

    def mouse(self, x, y, *, held=0):
        self.fields.update(mouse_x=float(x), mouse_y=float(y), mouse_cap=float(held))
        if held:
            self.host.keyboard = self
        self.host.tick()

    def click(self, target, *, choose=None):
        """Click a text or a point, and pick `choose` from the menu that this opens."""
        x, y = self.find(target) if isinstance(target, str) else target
        self.menu_choices = [choose] if choose else []
        for held in (1, 0, 0):
            self.mouse(x, y, held=held)

    def save(self, path):
        image = Image.new("RGB", (int(self.fields["w"]), int(self.fields["h"])))
        canvas = ImageDraw.Draw(image)
        for kind, box, colour, text, height in self.shown:
            if kind == "text":
                canvas.text(box[:2], text, fill=colour, font=_font(height))
            elif kind == "circle":
                canvas.ellipse(box, fill=colour)
            elif box[2] >= box[0] and box[3] >= box[1]:
                canvas.rectangle(box, **{kind: colour})
        image.save(path)
        return image


@gfx
def init(
    script,
    _title: str,
    width: float | None = None,
    height: float | None = None,
    _dock: float | None = None,
    _x: float | None = None,
    _y: float | None = None,
) -> float:
    """All systems report the display's scale if asked, but only macOS enlarges the window by it."""
    screen = script.screen
    scale = script.host.display_scale if screen.fields["ext_retina"] else 1
    growth = 1 if script.host.windows else scale
    screen.fields.update(w=width * growth, h=height * growth, ext_retina=float(scale))
    screen.open, script.host.keyboard = True, screen
    return 1.0


@gfx
def quit(script) -> float:
    script.screen.open = False
    if script.host.keyboard is script.screen:
        script.host.keyboard = "arrange"
    return 0.0


@gfx
def dock(
    script,
    _state: float,
    _x: float | None = None,
    _y: float | None = None,
    _w: float | None = None,
    _h: float | None = None,
) -> tuple[float, float, float, float, float]:
    return 0.0, 100.0, 100.0, script.screen.fields["w"], script.screen.fields["h"]


@gfx
def update(script) -> float:
    script.screen.shown, script.screen.drawing = script.screen.drawing, []
    return 0.0


@gfx
def getchar(script, question: float | None = None) -> float:
    screen = script.screen
    if question == WINDOW_STATE:
        return 1.0 + 2 * (script.host.keyboard is screen) + 4 * screen.open
    return float(screen.keys.pop(0) if screen.keys else 0 if screen.open else -1)


@gfx
def set(script, red: float, green: float | None = None, blue: float | None = None) -> float:
    script.screen.colour = tuple(round(255 * part) for part in (red, green, blue))
    return 0.0


@gfx
def setfont(script, _index: float, _face: str | None = None, size: float | None = None) -> float:
    script.screen.font_height = size or script.screen.font_height
    return 1.0


@gfx
def rect(script, x: float, y: float, w: float, h: float, filled: float | None = 1.0) -> float:
    script.screen.draw("fill" if filled else "outline", (x, y, x + w - 1, y + h - 1))
    return 0.0


@gfx
def circle(
    script, x: float, y: float, r: float, _fill: float | None = None, _smooth: float | None = None
):
    script.screen.draw("circle", (x - r, y - r, x + r, y + r))


@gfx
def measurestr(script, text: str) -> tuple[float, float]:
    text.encode()  # Half a character is an error.
    return _width(script.screen.font_height, text), script.screen.font_height


@gfx
def drawstr(script, text: str) -> float:
    width, height = measurestr(script, text)
    x, y = script.screen.fields["x"], script.screen.fields["y"]
    script.screen.draw("text", (x, y, x + width, y + height), text)
    script.screen.fields["x"] += width
    return 0.0


@gfx
def showmenu(script, menu: str) -> float:
    """Separators and the titles of submenus are not counted."""
    screen = script.screen
    entries = [entry for entry in menu.split("|") if entry and not entry.startswith(">")]
    screen.last_menu = [entry.lstrip("!#<").replace("&&", "&").strip() for entry in entries]
    assert menu.count("|>") == menu.count("|<"), "a submenu is not closed"
    screen.top_menu = screen.last_menu[: len([*filter(None, menu.split("|>")[0].split("|"))])]
    return screen.last_menu.index(screen.menu_choices.pop()) + 1.0 if screen.menu_choices else 0.0
