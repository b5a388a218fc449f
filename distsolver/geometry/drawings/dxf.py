"""The model space of a DXF file as a sketch. ezdxf reads the file; the curves are made here, to be exact."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from distsolver.arrays import Floats
from distsolver.errors import InputError
from distsolver.geometry.drawings.dxf_entities import ENTITIES, flat
from distsolver.geometry.drawings.sketch import Figure, Sketch

_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 12: "nm", 13: "µm"}


class _Within(NamedTuple):
    """What an entity takes from the block references around it. Layer "0" stands for the reference's own."""

    placement: Floats
    layer: str = "0"
    chosen: bool = False
    blocks: tuple[str, ...] = ()


def read_dxf(path: Path, sketch: Sketch) -> None:
    import ezdxf.filemanagement

    try:
        document = ezdxf.filemanagement.readfile(path)
        model = document.modelspace()
        sheets = [layout for layout in document.layouts if not layout.is_modelspace]
    except Exception as error:  # What a damaged file raises depends on where it is damaged.
        detail = f" ({str(error).strip(' .'):.100})" if isinstance(error, ezdxf.DXFError) else ""
        raise InputError(f"it is cut short, damaged, or not DXF{detail}. Export it again.") from None
    sketch.unit = _UNITS.get(document.units, "")
    reader = _Reader(document, sketch)
    for entity in model:
        reader.visit(entity, _Within(np.eye(3)))
    if sketch.wanted is None:
        sketch.skipped.update("in paper space" for s in sheets for each in s if each.dxftype() != "VIEWPORT")


class _Reader:
    def __init__(self, document: Any, sketch: Sketch) -> None:
        self.sketch = sketch
        self.layers = {layer.dxf.name.casefold(): layer for layer in document.layers}
        self.known: dict[Any, Figure] = {}

    def visit(self, entity: Any, within: _Within) -> None:
        sketch, kind = self.sketch, entity.dxftype()
        sketch.visit()
        name = entity.dxf.layer if entity.dxf.is_supported("layer") else "0"
        name = within.layer if name == "0" else name
        named = sketch.selects(name)
        chosen = within.chosen or named
        if sketch.wanted is not None and not chosen and kind != "INSERT":
            return
        try:
            if not named and self._hides(name, kind):
                sketch.skipped[f'on the hidden layer "{name}"'] += 1
            elif entity.dxf.is_supported("invisible") and entity.dxf.invisible:
                sketch.skipped["invisible"] += 1
            elif kind == "INSERT":
                self._insert(entity, within._replace(layer=name, chosen=chosen))
            elif kind in ENTITIES:
                if entity not in self.known:
                    self.known[entity] = ENTITIES[kind](entity, sketch)
                sketch.add(self.known[entity], within.placement)
            else:
                sketch.skipped[kind] += 1
        except (InputError, RecursionError, MemoryError):
            raise
        except Exception as error:
            raise InputError(
                f'its {kind} on the layer "{name}" (handle {entity.dxf.handle}) cannot be used: '
                f"{str(error).strip(' .'):.100}. Mend it, or hide its layer."
            ) from None

    def _hides(self, name: str, kind: str) -> bool:
        """A reference on a layer that is merely off still shows what its block has on other layers."""
        layer = self.layers.get(name.casefold())
        off = name.casefold() == "defpoints" or (layer is not None and layer.is_off())
        return (off and kind != "INSERT") or (layer is not None and layer.is_frozen())

    def _insert(self, reference: Any, within: _Within) -> None:
        name, block = reference.dxf.name, reference.block()
        if block is None or name in within.blocks:
            raise ValueError(f'the block "{name}" ' + ("is not defined" if block is None else "holds itself"))
        if within.chosen or self.sketch.wanted is None:
            if block.block.is_xref or block.block.is_xref_overlay:
                self.sketch.skipped[f'in another file, which is not opened ("{name}")'] += 1
            self.sketch.skipped.update("ATTRIB" for _ in reference.attribs)
        if reference.has_extension_dict and "ACAD_FILTER" in reference.get_extension_dict():
            self.sketch.skipped["clip of a block, which is read whole"] += 1
        flat(reference)
        self.sketch.written(reference.dxf.insert.vec2)
        rows, columns = reference.dxf.row_count, reference.dxf.column_count
        for _ in range(rows * columns - 1):
            self.sketch.visit()
        for copy in reference.multi_insert() if rows * columns > 1 else [reference]:
            # ezdxf multiplies rows by its matrices.
            placement = np.array(list(copy.matrix44().rows())).T[np.ix_([0, 1, 3], [0, 1, 3])]
            inner = within._replace(placement=within.placement @ placement, blocks=(*within.blocks, name))
            for entity in block:
                self.visit(entity, inner)
