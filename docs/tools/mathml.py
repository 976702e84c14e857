"""Formulas as MathML, which a browser draws with no script from the network."""

import re

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

# A browser would space these as it does a plus sign, and stretch them to the tallest symbol.
_TIGHT = re.compile(r"<mo[^>]*>([‖|/⟨⟩⌈⌉⌊⌋])</mo>")


def _write(translator, node):
    markup = tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block))
    translator.body.append(
        _TIGHT.sub(r'<mo lspace="0" rspace="0" stretchy="false">\1</mo>', markup)
    )
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (_write, None), (_write, None))
    app.config.html_math_renderer = "mathml"
    return {"parallel_read_safe": True}
