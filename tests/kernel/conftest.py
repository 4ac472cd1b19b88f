import ctypes

import numpy as np
import pytest

from kurtz.kernel.codegen.native import Module
from kurtz.kernel.codegen.vector import I64, Lanes


@pytest.fixture
def in_lanes():
    """Compile `build(vectors) -> vectors`, and give a function that applies it to rows of numbers."""

    def compile_(build, inputs, width=4):
        module = Module()
        builder, source, out, _ = module.function()
        lanes = Lanes(builder, width)
        results = build([lanes.load(source, i * width) for i in range(inputs)])
        for i, result in enumerate(results):
            lanes.store(out, i * width, result)
        builder.ret(I64(0))
        native = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)(module.compile()[0])

        def apply(*rows, keep_alive=module):
            count = len(rows[0])
            padded = np.ones((inputs, -(-count // width) * width))
            padded[:, :count] = rows
            blocks = padded.reshape(inputs, -1, width).transpose(1, 0, 2).copy()
            answer = np.empty((len(blocks), len(results), width))
            for block, place in zip(blocks, answer, strict=True):
                native(block.ctypes.data, place.ctypes.data, 0)
            return answer.transpose(1, 0, 2).reshape(len(results), -1)[:, :count]

        return apply

    return compile_
