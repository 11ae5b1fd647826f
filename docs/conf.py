"""Sphinx's settings, and the pages of the reference, which follow the package's public names."""

import inspect
from pathlib import Path
from types import ModuleType

import reapprox
from reapprox._problem.losses.stated import StatedLoss
from reapprox._solve.methods.run import Method

project = "reapprox"
release = reapprox.__version__
copyright = "The reapprox developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = project
html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]
default_role = "literal"
highlight_language = "none"
smartquotes_action = "D"  # only dashes, as a straight quote marks a transpose
myst_heading_anchors = 4

add_module_names = False
autodoc_member_order = "groupwise"
autodoc_typehints = "none"
autosummary_generate = False
napoleon_attr_annotations = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False
toc_object_entries_show_parents = "hide"

# The other names of that page follow these, in alphabetical order.
LEADING = ["Problem", "Quadratic", "Composite", "Penalty", "GroupPenalty", "SeparablePenalty"]
LEADING += ["differences", "solve", "Result"]
LEADING += ["path", "Path", "cross_validate", "CrossValidation", "read", "Dataset", "Model"]


def reference_page(title: str, module: ModuleType, names: list[str]) -> str:
    lines = [title, "=" * len(title), ""]
    if module is reapprox:
        lines += [".. currentmodule:: reapprox", ""]
    else:
        lines += [f".. automodule:: {module.__name__}", ""]
    lines += [".. autosummary::", "   :signatures: none", "", *(f"   {n}" for n in names), ""]
    for name in names:
        if inspect.isclass(getattr(module, name)):
            lines += [f".. autoclass:: {name}", "   :members:", "   :inherited-members:", ""]
        else:
            lines += [f".. autofunction:: {name}", ""]
    return "\n".join(lines)


def write_reference(app, config) -> None:
    def subclasses(base: type) -> list[str]:
        return [n for n, kind in public.items() if inspect.isclass(kind) and issubclass(kind, base)]

    public = {name: getattr(reapprox, name) for name in reapprox.__all__}
    losses, methods = [*subclasses(StatedLoss), "Baseline"], subclasses(Method)
    others = [n for n in public if callable(public[n]) and n not in LEADING + losses + methods]
    pages = {
        "problems": ("Problems, solving and results", reapprox, LEADING + others),
        "losses": ("Losses", reapprox, losses),
        "methods": ("Methods", reapprox, methods),
    }
    for name in ("estimators", "restart", "theory"):
        module = getattr(reapprox, name)
        pages[name] = (module.__name__, module, module.__all__)
    folder = Path(app.srcdir, "reference", "generated")
    folder.mkdir(exist_ok=True)
    for name, page in pages.items():
        (folder / f"{name}.rst").write_text(reference_page(*page), "utf-8")


def skip_foreign(app, what, name, member, skip, options) -> bool:
    """Leaves out what a class inherits from other libraries, and what only they call."""
    if name.startswith("onnx_") or name in ("get_metadata_routing", "penalty"):
        return True
    function = member.fget if isinstance(member, property) else member
    return skip or not (getattr(function, "__module__", None) or "").startswith("reapprox")


def setup(app) -> None:
    app.connect("config-inited", write_reference)
    app.connect("autodoc-skip-member", skip_foreign)
