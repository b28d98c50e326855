"""Sends a stack of views to `conestream live --listen`: send_frames.py VIEWS.npy tcp://127.0.0.1:5555"""

import sys

import numpy as np
import zmq

views: np.ndarray = np.load(sys.argv[1])  # [view, row, column], little-endian
with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
    socket.connect(sys.argv[2])
    socket.linger = 60_000  # On closing, wait this many milliseconds for frames still on their way.
    for number, view in enumerate(views):
        header = {"conestream": 1, "frame": number, "shape": view.shape, "type": view.dtype.name}
        socket.send_json(header, zmq.SNDMORE)
        socket.send(view.tobytes())
    socket.send_json({"conestream": 1, "end": True})
