"""The report's map as inline SVG. Drawn by hand, because importing matplotlib takes longer than the estimate."""

import base64
import io
from html import escape

import numpy as np
from PIL import Image

from quakegrid.models.scales import ROMAN
from quakegrid.outputs import palettes
from quakegrid.outputs.pages.scene import HEIGHT, WIDTH, Scene, label_point, rings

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


def svg_map(scene: Scene) -> str:
    land = _path(scene.land)
    km, length = scene.scale_bar()
    parts = [
        f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="Map of estimated deaths and shaking">',
        f'<rect width="{WIDTH}" height="{HEIGHT}" fill="{palettes.SEA}"/>',
        f'<path d="{land}" fill="{palettes.LAND}" fill-rule="evenodd"/>',
        f'<image width="{WIDTH}" height="{HEIGHT}" opacity=".85" href="data:image/png;base64,{_picture(scene)}"/>',
        f'<path d="{land}" fill="none" stroke="#666" stroke-width="1"/>',
        f'<path d="{_path(scene.reconnaissance)}" class="search"/>',
    ]
    if len(scene.rupture_tops):
        tops = "".join("M{} {} {} {}".format(*top.round(1).ravel()) for top in scene.rupture_tops)
        pen = f'fill="none" stroke="{palettes.RUPTURE}" stroke-linecap="round"'
        parts.append(f'<path d="{_path(scene.rupture_outline)}" {pen}/><path d="{tops}" {pen} stroke-width="3.5"/>')
    circles = "".join(f"M{x - 2.5:.1f} {y:.1f}a2.5 2.5 0 1 0 0-.1" for x, y in scene.aftershocks)
    squares = "".join(f"M{x - 4:.0f} {y - 4:.0f}h8v8h-8z" for x, y in scene.reported)
    parts.append(f'<path d="{circles}" fill="#fff" stroke="{palettes.RUPTURE}"/>')
    parts.append(f'<path d="{squares}" fill="{palettes.REPORTED}" stroke="#fff"/>')
    last_label = -np.inf
    for level, area in reversed(scene.isoseismals.items()):
        parts.append(f'<path d="{_path(area)}" class="iso"/>')
        if (point := label_point(area)) and abs(point[1] - last_label) > 14:
            parts.append(f'<text x="{point[0]:.0f}" y="{point[1] + 5:.0f}" class="level">{ROMAN[level]}</text>')
            last_label = point[1]
    for name, x, y, left in scene.towns:
        anchor = f'x="{x - 6:.0f}" text-anchor="end"' if left else f'x="{x + 6:.0f}"'
        parts.append(f'<circle cx="{x:.0f}" cy="{y:.0f}" r="3.2"/><text {anchor} y="{y + 5:.0f}">{escape(name)}</text>')
    parts += [
        f'<path transform="translate({scene.epicentre[0]:.0f} {scene.epicentre[1]:.0f})" d="{_STAR}" class="star"/>',
        f'<path d="M14 {HEIGHT - 18}v6h{length:.0f}v-6" fill="none" stroke="{palettes.INK}" stroke-width="2"/>',
        f'<text x="20" y="{HEIGHT - 19}">{km:g} km</text></svg>',
    ]
    return "\n".join(parts)
