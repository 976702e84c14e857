"""The reference: a page for each public name, grouped as the table in api.md groups them."""

import inspect
import re
from pathlib import Path

from docs.tools.public import is_property, public_members, public_names

_ROW = re.compile(r"^\| \[?([^\]|]+?)(?:\]\([^)]*\))? \| (.*) \|$", re.MULTILINE)
# Docstrings keep their formulas as plain text, for help(). These are Q_i, m_(p+1) and ρ^(-1/2).
_SCRIPT = re.compile(r"(?<!\w)(\w\u0303?)([_^])(?:(\w)\b|\(([^()]*)\)|\{([^{}]*)\})")


def topics(overview):
    """Each topic of the overview's first table, with its names."""
    table, known = overview.split("\n## ")[0], public_names()
    found = {
        title: [name for name in re.findall(r"`([\w.]+)`", cell) if name in known]
        for title, cell in _ROW.findall(table)
    }
    return {title: names for title, names in found.items() if names}


def _page(name, value):
    module, _, short = f"fdml_pl.{name}".rpartition(".")
    lines = [name, "=" * len(name), "", f".. currentmodule:: {module}", ""]
    if not inspect.isclass(value):
        return [*lines, f".. autofunction:: {short}"]
    kind = "exception" if issubclass(value, BaseException) else "class"
    lines.append(f".. auto{kind}:: {short}")
    for member_name, member in public_members(value).items():
        kind = "property" if is_property(member) else "method"
        lines += ["", f"   .. auto{kind}:: {member_name}"]
    return lines


def _topic_page(title, names, known):
    lines = [title, "=" * len(title), "", ".. list-table::", ""]
    for name in names:
        summary = " ".join(inspect.getdoc(known[name]).split("\n\n")[0].split())
        lines += [f"   * - :py:obj:`{name} <fdml_pl.{name}>`", f"     - {typeset(summary)}"]
    lines += ["", ".. toctree::", "   :hidden:", ""]
    return lines + [f"   {file_of(name)}" for name in names]


def file_of(name):
    """Some file systems can't tell ``sweep`` from ``Sweep``."""
    return f"{name}-class" if name[0].isupper() else name


def write_pages(app):
    folder, known = Path(app.srcdir, "reference"), public_names()
    pages = {file_of(name): _page(name, value) for name, value in known.items()}
    overview = Path(app.srcdir, "api.md").read_text(encoding="utf-8")
    for place, (title, names) in enumerate(topics(overview).items()):
        pages[f"topic-{place:02}"] = _topic_page(title, names, known)
    folder.mkdir(exist_ok=True)
    for stale in folder.glob("*.rst"):
        stale.unlink()
    for name, lines in pages.items():
        (folder / f"{name}.rst").write_text("\n".join(lines) + "\n", encoding="utf-8")


def escaped(line):
    """Prose in which |0⟩ and |x| are mathematics, and no substitutions of reStructuredText."""
    return re.sub(r"(``.*?``|`.*?`)|([|*]|(?<=\w)_\b)", lambda m: m[1] or "\\" + m[2], line)


def typeset(line):
    """Escaped prose, with its subscripts and superscripts set."""

    def script(match):
        role = "sub" if match[2] == "_" else "sup"
        return rf"{match[1]}\ :{role}:`{match[3] or match[4] or match[5]}`\ "

    parts = re.split(r"(``.*?``|`.*?`)", escaped(line))
    parts[::2] = [_SCRIPT.sub(script, prose) for prose in parts[::2]]
    return "".join(parts).removesuffix("\\ ")


def escape_docstring(app, what, name, value, options, lines):
    is_code = False
    for index, line in enumerate(lines):
        is_code = line.lstrip().startswith(">>>") or (is_code and bool(line.strip()))
        lines[index] = line if is_code else typeset(line)


def setup(app):
    app.connect("builder-inited", write_pages)
    app.connect("autodoc-process-docstring", escape_docstring, priority=400)  # before napoleon
    return {"parallel_read_safe": True}
