"""import-linter finds cycles among siblings, and not those through a package's `__init__`."""

from graphlib import TopologicalSorter

import grimp


def test_the_modules_of_the_core_can_be_read_in_order():
    graph = grimp.build_graph("gsa_core", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}

    order = list(TopologicalSorter(imports).static_order())

    assert order.index("gsa_core.methods.base") < order.index("gsa_core.methods")
