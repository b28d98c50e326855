"""pyigtl, as 3D Slicer would, gets the volume where SimpleITK puts the saved file."""

import signal
import socket as tcp
import struct
from contextlib import contextmanager

import numpy as np
import pyigtl
import pytest
import SimpleITK as sitk
from live_support import END, OPTIONS, SCANNER, VIEWS, live, send, sender, small_scan, wait_for
from pyigtl.messages import CRC64
from scans import voxels

SCAN = small_scan()


def port_of(running):
    return int(running.said(r"Serving OpenIGTLink on 127\.0\.0\.1:(\d+)")[1])


@contextmanager
def client(port):
    connected = pyigtl.OpenIGTLinkClient("127.0.0.1", port)
    try:
        yield connected
    finally:
        connected.stop()


def receive_until(connected, is_wanted):
    def wanted():
        return next((message for message in connected.get_latest_messages() if is_wanted(message)), None)

    return wait_for(wanted)


def test_pyigtl_gets_the_growing_and_the_finished_volume_in_its_place(program):
    grid = ["--size", "30,28,20", "--spacing", "3,2.5,2", "--origin=-40,-31,-12", "--backend", "cpu"]
    arguments = [*SCANNER, *grid, "--views", VIEWS, "--igtl", 0, "--scans", "all"]
    with (
        live(program, *arguments, outputs=("-o", "v{n}.mha")) as running,
        sender(running.endpoint) as socket,
        client(port_of(running)) as connected,
    ):
        for view in range(VIEWS // 2):
            send(socket, view, SCAN[view])
        growing = receive_until(connected, lambda message: message.image.any())
        for view in range(VIEWS // 2, VIEWS):
            send(socket, view, SCAN[view])
        running.said("Wrote v1.mha")
        finished = receive_until(connected, lambda message: np.array_equal(message.image, voxels("v1.mha")))
        with client(port_of(running)) as late:
            assert np.array_equal(receive_until(late, lambda _: True).image, finished.image)
        running.process.send_signal(signal.SIGINT)
        running.wait()

    # The body's middle, which every view sees alike.
    assert growing.image[5:8, 10:14, 12:16].mean() == pytest.approx(0.02, rel=0.15)
    saved = sitk.ReadImage("v1.mha")
    for message in (growing, finished):
        assert (message.device_name, message.world_coordinate_system) == ("conestream", "ras")
        for index in [(0, 0, 0), (29, 0, 0), (0, 27, 0), (3, 5, 19)]:
            lps = (message.ijk_to_world_matrix @ [*index, 1])[:3] * [-1, -1, 1]
            assert lps == pytest.approx(saved.TransformIndexToPhysicalPoint(index), abs=1e-4)


def test_stalled_and_lost_clients_cost_the_scan_and_the_others_nothing(program):
    # Far more than a socket's buffers hold.
    grid = ["--size", "256,256,128", "--spacing", 0.4, "--backend", "cpu"]
    with (
        live(program, *SCANNER, *grid, "--views", 6, "--igtl", 0) as running,
        sender(running.endpoint) as socket,
    ):
        address = ("127.0.0.1", port_of(running))
        with tcp.create_connection(address) as stalled, tcp.create_connection(address) as reader:
            stalled.sendall(b"not a message")
            with tcp.create_connection(address) as lost:
                for view in range(3):
                    send(socket, view, SCAN[10 * view])
                assert lost.recv(1)
            for view in range(3, 6):
                send(socket, view, SCAN[10 * view])
            socket.send_json(END)
            running.said("Wrote live.mha")
            stream = reader.makefile("rb")
            while header := stream.read(58):
                length, checksum = struct.unpack(">QQ", header[42:])
                body = stream.read(length)
            assert running.finish()["received_views"] == 6
    assert CRC64(body) == checksum
    assert body[72:] == voxels("live.mha").tobytes()


def test_a_rolling_volume_is_served(program):
    with (
        live(program, *OPTIONS, "--rolling", "--igtl", 0) as running,
        sender(running.endpoint) as socket,
        client(port_of(running)) as connected,
    ):
        for frame in range(3 * VIEWS):
            send(socket, frame, SCAN[frame % VIEWS] * np.float32(1 + frame // VIEWS))
        middle = (slice(9, 12), slice(12, 15), slice(14, 17))
        receive_until(
            connected, lambda message: message.image[middle].mean() == pytest.approx(0.06, rel=0.02)
        )


def test_a_port_that_is_taken_is_refused(run):
    with tcp.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = run("live", "--listen", 0, *OPTIONS, "--igtl", port, "-o", "v.mha", status=2)
    assert f"--igtl cannot listen on {port}" in done.stderr
