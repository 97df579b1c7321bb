"""The report's map as inline SVG. Drawn by hand, because importing matplotlib takes longer than the estimate."""

import base64
import io
from html import escape

import numpy as np
from PIL import Image

from quakegrid.outputs import palettes, words
from quakegrid.outputs.pages.labels import Label
from quakegrid.outputs.pages.scene import HEIGHT, LOCATOR, WIDTH, Scene, rings
from quakegrid.outputs.schema import Summary

_STAR = "M0-11 2.6-3.6 10.5-3.4 4.2 1.4 6.5 8.9 0 4.4-6.5 8.9-4.2 1.4-10.5-3.4-2.6-3.6z"
# Rough ground breaks an isoseismal into thousands of specks; the longest rings keep the page small.
_MOST_POINTS = 9000


def _path(shapes: np.ndarray) -> str:
    drawn = []
    budget = _MOST_POINTS
    for ring in sorted(rings(shapes), key=len, reverse=True):
        if budget > 0 and np.ptp(ring, axis=0).max() > 1:
            drawn.append(
                "M" + " ".join(map(str, ring[:: -(-len(ring) // _MOST_POINTS)].round(1).ravel().tolist())) + "z"
            )
            budget -= len(ring)
    return "".join(drawn)


def _picture(scene: Scene) -> str:
    image = Image.fromarray(scene.classes)
    packed = io.BytesIO()
    image.putpalette(bytes.fromhex("ffffff" + "".join(band.colour[1:] for band in scene.bands)))
    image.save(packed, "PNG", transparency=0)
    return base64.b64encode(packed.getvalue()).decode()


def _words(label: Label) -> str:
    anchor = ("end", "middle", "start")[label.side + 1]
    place = f'x="{label.text_x:.0f}" y="{label.y + 5:.0f}" text-anchor="{anchor}"'
    dot = f'<circle cx="{label.x:.0f}" cy="{label.y:.0f}" r="3.2"/>' if label.kind == "town" else ""
    return f'{dot}<text {place} class="{label.kind}">{escape(words.printable(label.text))}</text>'


def _margins(scene: Scene) -> list[str]:
    """The coordinates, the scale bar and the locator."""
    km, length = scene.scale_bar()
    meridians, parallels = scene.ticks()
    left, top, right, bottom = LOCATOR
    box = f'x="{left}" y="{top}" width="{right - left}" height="{bottom - top}"'
    ticks = [f"M{tick.pixel:.0f} {HEIGHT}v-6" for tick in meridians] + [f"M0 {tick.pixel:.0f}h6" for tick in parallels]
    return [
        f'<path d="{"".join(ticks)}M14 {HEIGHT - 18}v6h{length:.0f}v-6" class="scale"/>',
        f'<text x="20" y="{HEIGHT - 19}">{km:g} km</text>',
        *(
            f'<text x="{x:.0f}" y="{HEIGHT - 9}" class="tick" text-anchor="middle">{text}</text>'
            for x, text in meridians
        ),
        *(f'<text x="8" y="{y + 4:.0f}" class="tick">{text}</text>' for y, text in parallels),
        f'<rect {box} fill="{palettes.SEA}"/>',
        f'<path d="{_path(scene.locator.land)}" fill="#fff" fill-rule="evenodd" stroke="#999" stroke-width=".5"/>',
        f'<path d="{_path(scene.locator.frame)}" fill="none" stroke="#c81414" stroke-width="2"/>',
        f'<rect {box} fill="none" stroke="#666"/>',
    ]


def _svg(scene: Scene, is_exercise: bool) -> str:
    land = _path(scene.land)
    parts = [
        f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="Map of estimated deaths and shaking">',
        f'<rect width="{WIDTH}" height="{HEIGHT}" fill="{palettes.SEA}"/>',
        f'<path d="{land}" fill="{palettes.LAND}" fill-rule="evenodd"/>',
        f'<image width="{WIDTH}" height="{HEIGHT}" opacity=".85" href="data:image/png;base64,{_picture(scene)}"/>',
        f'<path d="{_path(scene.provinces)}" class="province"/>',
        f'<path d="{land}" class="border"/>',
        f'<path d="{_path(scene.zones)}" class="zone"/>',
        f'<path d="{_path(scene.reconnaissance)}" class="search"/>',
        *(f'<path d="{_path(area)}" class="iso"/>' for area in scene.isoseismals.values()),
    ]
    if len(scene.rupture_tops):
        tops = "".join("M{} {} {} {}".format(*top.round(1).ravel()) for top in scene.rupture_tops)
        pen = f'fill="none" stroke="{palettes.RUPTURE}" stroke-linecap="round"'
        parts.append(f'<path d="{_path(scene.rupture_outline)}" {pen}/><path d="{tops}" {pen} stroke-width="3.5"/>')
    circles = "".join(f"M{x - 2.5:.1f} {y:.1f}a2.5 2.5 0 1 0 0-.1" for x, y in scene.aftershocks)
    squares = "".join(f"M{x - 4:.0f} {y - 4:.0f}h8v8h-8z" for x, y in scene.reported)
    triangles = "".join(f"M{x:.0f} {y - 6:.0f}l6 11h-12z" for x, y in scene.airports)
    crosses = "".join(f"M{x - 4:.0f} {y:.0f}h8m-4-4v8" for x, y in scene.sites)
    parts += [
        f'<path d="{circles}" fill="#fff" stroke="{palettes.RUPTURE}"/>',
        f'<path d="{squares}{triangles}" class="mark"/>',
        f'<path d="{crosses}" stroke="#fff" stroke-width="4"/><path d="{crosses}" stroke="#000" stroke-width="2"/>',
        f'<path transform="translate({scene.epicentre[0]:.0f} {scene.epicentre[1]:.0f})" d="{_STAR}" class="star"/>',
        *map(_words, scene.labels),
        *_margins(scene),
        f'<text x="{WIDTH / 2}" y="48" class="watermark">EXERCISE</text>' if is_exercise else "",
        "</svg>",
    ]
    return "\n".join(parts)


def _keys(summary: Summary, scene: Scene) -> list[str]:
    def line(style: str) -> str:
        return f'<i class="line" style="border-top:{style}"></i>'

    def sign(letter: str, colour: str) -> str:
        return f'<b style="color:{colour}">{letter}</b> '

    thick = line(f"3px solid {palettes.RUPTURE}")
    keys = {
        "☆ Epicentre": True,
        f"{thick}Top of the rupture": summary["rupture"],
        f"{thick}Likely rupture": summary["likely_rupture"],
        f"{sign('○', palettes.RUPTURE)}Aftershock": len(scene.aftershocks),
        f"{sign('■', palettes.REPORTED)}Report": len(scene.reported),
        f"{sign('▲', palettes.REPORTED)}Airport": len(scene.airports),
        f"{sign('+', '#000')}Your site": len(scene.sites),
        f"{line('1px solid #5e3c99')}Your zones": len(scene.zones),
        f"{line('1px solid #333')}Shaking": scene.isoseismals,
        f"{line(f'2px dashed {palettes.REPORTED}')}Area to reconnoitre": summary["reconnaissance_radius_km"],
    }
    return [key for key, is_shown in keys.items() if is_shown]


def map_figure(summary: Summary, scene: Scene) -> str:
    """The map with its legend."""
    colours = [f'<i style="background:{band.colour}"></i>{band.label}' for band in scene.used_bands]
    lines = [[f"{scene.legend}:", *colours] if colours else [], _keys(summary, scene)]
    caption = "<br>".join("".join(f"<span>{key}</span>" for key in keys) for keys in lines if keys)
    return f"<figure>{_svg(scene, summary['exercise'])}<figcaption>{caption}</figcaption></figure>"
