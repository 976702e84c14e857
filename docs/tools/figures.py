"""``make figures`` runs the pages, writes in what they print, and draws docs/figures.

``python -m docs.tools.figures PAGE …`` does so for some pages alone.
"""

import contextlib
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qp
from PIL import Image, PngImagePlugin

import fdml_pl as fd
from docs.tools import pages
from docs.tools.circuits import circuits, description

DOCS = Path(__file__).parents[1]
# Each temperature has one colour in all the figures, and the limit T → 0 is black.
COLOURS = {0.4: "tab:orange", 0.2: "tab:blue", 0.04: "tab:green"}
PLOT = {"figure.figsize": (6.4, 3.8), "figure.dpi": 120, "figure.constrained_layout.use": True}
_GATES_IN_A_ROW, _LABEL_POINTS = 12, 20


def occupations(ax, page):
    A = page["problem"].hamiltonian(page["best"].mu)
    ax.set_prop_cycle(color=list(COLOURS.values()))
    for temperature in COLOURS:
        fd.plots.occupations(A, temperature, ax=ax)
    ax.set(xlim=(-1, 1), xlabel="eigenvalue λ of A", ylabel="probability of outcome M")


def errors(ax, page):
    rho, sigma, epsilon = np.array(page["rho"]), np.array(page["sigma"]), page["epsilon"]
    ax.set_prop_cycle(color=["black"])
    fd.plots.tradeoff(fd.tradeoff(rho, sigma), ax=ax, label="best test (T → 0)")
    for temperature, colour in list(COLOURS.items())[:2]:
        tests = [
            fd.fermi_dirac(sigma - mu * rho, temperature) for mu in np.geomspace(0.001, 50, 200)
        ]
        first, second = ([np.vdot(M, state).real for M in tests] for state in (rho, sigma))
        ax.plot(1 - np.array(first), second, color=colour, label=f"T = {temperature}, as μ varies")
    ax.axvline(epsilon, color="0.6", linewidth=1, label=f"the limit ε = {epsilon}")
    ax.set(xlabel="type I error", ylabel="type II error β")
    ax.legend()


def dual(ax, page):
    multipliers = np.linspace(0, 2.5, 200)
    for temperature, colour in [*list(COLOURS.items())[:2], (None, "black")]:
        values = [fd.dual(page["problem"], [mu], temperature) for mu in multipliers]
        label = f"T = {temperature}" if temperature else "T → 0"
        ax.plot(multipliers, values, color=colour, label=label)
        ax.plot(multipliers[np.argmax(values)], max(values), "o", color=colour)
    ax.axhline(page["best"].value, color="0.6", linestyle="--", label="least type II error")
    ax.set(xlabel="multiplier μ", ylabel="dual function", ylim=(-0.35, 0.25))
    ax.legend(loc="lower right")


def picture(figure):
    figure.canvas.draw()
    image = Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")
    plt.close(figure)
    return image


def circuit_picture(tape, wires):
    """The circuit, in as many rows as it takes."""
    drawn = qp.drawer.tape_mpl(tape, wires, style="black_white", max_length=_GATES_IN_A_ROW)
    rows = []
    for figure, ax in drawn if isinstance(drawn, list) else [drawn]:
        for text in ax.texts:
            if text.get_text().startswith("SelectPauliRot"):
                text.set(text="Select\nRZ", rotation=0)
            longest = max(map(len, text.get_text().split("\n")))
            text.set_fontsize(min(_LABEL_POINTS, 90 / longest))  # so that it fits a gate's box
            if text.get_text() in wires:
                text.set(fontsize=_LABEL_POINTS, horizontalalignment="right", x=-1.9)
        ax.set_xlim(left=ax.get_xlim()[0] - 1.2)
        figure.set(figwidth=figure.get_figwidth() + 1.2, dpi=90)
        rows.append(picture(figure))
    image = Image.new("RGB", (max(row.width for row in rows), len(rows) * rows[0].height), "white")
    for index, row in enumerate(rows):
        image.paste(row, (0, index * row.height))
    return image


def save(image, path, **notes):
    info = PngImagePlugin.PngInfo()
    for key, text in notes.items():
        info.add_text(key, text)
    image.quantize(128, Image.Quantize.FASTOCTREE).save(path, pnginfo=info)


def refresh(page):
    namespace, blocks = {"__name__": "__main__"}, []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), plt.rc_context(PLOT):
        for block in pages.run(page, namespace):
            blocks.append(block)
            if block.figure and block.match["image"]:
                save(picture(block.figure), page.parent / block.match["image"], code=block.digest)
        for draw in (occupations, errors, dual) if page.stem == "idea" else ():
            figure, ax = plt.subplots()
            draw(ax, namespace)
            save(picture(figure), DOCS / "figures" / f"{draw.__name__}.png")
    for name, (tape, wires) in circuits().items() if page.stem == "protocols" else ():
        save(
            circuit_picture(tape, wires), DOCS / "figures" / f"{name}.png", gates=description(tape)
        )
    page.write_text(pages.with_outputs(page.read_text(encoding="utf-8"), blocks), encoding="utf-8")


def main():
    plt.switch_backend("agg")
    for page in sys.argv[1:] or [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]:
        refresh(Path(page).resolve())


if __name__ == "__main__":
    main()
