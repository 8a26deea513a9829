"""Compiles the kernels for records and names, ahead of a worker's first record."""

import numpy as np
from aiokafka import TopicPartition

from ....schemas.source import Source
from ...bulk.recipes import Recipes
from ...bulk.records import Packed
from ...bulk.singles import read_singles
from ...bulk.spans import Spans
from ...core.name_index import NameIndex
from ...core.texts import Joined, Texts
from ..readers.unpacking import Body, unpack
from ..record_format import Header
from ..writers.packing import encoded

_RECORD = b'{"series": "a", "time": 1, "value": 2, "band": "g"}'


def warm_up_plumbing() -> None:
    texts, source = Spans.of([_RECORD]), Source()
    data = encoded(Packed(texts, texts), slice(None), 0, 4 * len(_RECORD))
    header = Header._make([0] * len(Header._fields))._replace(records=1)
    records = unpack(TopicPartition("warm-up", 0), [Body(header, data)])
    read_singles(Recipes(source, source.decoder(), takes_objects=False), records)
    NameIndex().find_spans(texts)
    names, rows = Texts(), np.arange(2)
    names.reserve(len(rows))
    for _ in range(2):  # the second time, it closes the gap that the first has left
        names.put(rows, Joined.of(["a", "b"]))
        names.drop(names.in_order(rows))
