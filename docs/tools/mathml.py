"""Formulas as MathML, which a browser draws with no script from the network."""

import re

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

# The pages' source stays readable with these symbols, which GitHub takes and docutils doesn't.
_COMMANDS = {
    "‖": "Vert", "⟩": "rangle", "⟨": "langle", "⌈": "lceil", "⌉": "rceil", "⌊": "lfloor",
    "⌋": "rfloor", "≤": "le", "≥": "ge", "≠": "ne", "≈": "approx", "⪰": "succeq", "⪯": "preceq",
    "·": "cdot", "⊗": "otimes", "→": "to", "±": "pm", "∂": "partial", "∇": "nabla",
}  # fmt: skip
# A browser would space these as it does a plus sign, and stretch them to the tallest symbol.
_TIGHT = re.compile(r"<mo[^>]*>([‖|/⟨⟩⌈⌉⌊⌋])</mo>")


def mathml(formula, as_block=False):
    latex = "".join(f"\\{_COMMANDS[sign]} " if sign in _COMMANDS else sign for sign in formula)
    markup = tex2mathml(latex.replace("{Tr} ", r"{Tr}\,"), as_block=as_block)
    return _TIGHT.sub(r'<mo lspace="0" rspace="0" stretchy="false">\1</mo>', markup)


def _write(translator, node):
    translator.body.append(mathml(node.astext(), isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (_write, None), (_write, None))
    app.config.html_math_renderer = "mathml"
    return {"parallel_read_safe": True}
