"""A picture of a network. It needs no display."""

import logging
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import MaxNLocator

from .simulation.outcomes import Outcome
from .simulation.views import View

_PIXELS, _DPI = (640, 608), 100
_MOST_LABELS = 150  # beyond this many servers the counts would cover one another
_SERVER, _FULL = "#303030", "#B3261E"
_MARKS: dict[str, dict[str, Any]] = {
    "AoI above the maximum": {"marker": "o", "facecolors": "none", "edgecolors": _FULL, "linewidths": 1.3},
    "no usable link": {"marker": "x", "color": "black", "linewidths": 1.0},
}
_LINES: dict[str, dict[str, Any]] = {
    "uplink": {"color": "#0072B2", "linewidth": 1.5},
    "backhaul": {"color": "#E69F00", "linewidth": 1.1, "linestyle": "--"},
    "lost sync": {"color": _FULL, "linewidth": 1.5, "linestyle": ":"},
}
_PATH: dict[str, Any] = {"color": _SERVER, "linewidth": 1.2, "alpha": 0.6}
_ARROW: dict[str, Any] = {"color": "#D6249F", "linewidth": 2, "arrowstyle": "-|>", "mutation_scale": 16}


class Renderer:
    """Draws one scenario's frames, under the name `policy`. With `window_fps`, it also shows them."""

    def __init__(self, window_fps: int | None = None, policy: str = "") -> None:
        self._policy, self._arrows = policy, list[FancyArrowPatch]()
        self._figure = Figure(figsize=(_PIXELS[0] / _DPI, _PIXELS[1] / _DPI), dpi=_DPI)
        self._canvas = FigureCanvasAgg(self._figure)
        self._window_fps, self._laid_out = window_fps, False
        self._image: Any = None
        self._tracks: dict[int, dict[int, np.ndarray]] = {}  # of each row: the servers' positions by slot

    @staticmethod
    def _marks(view: View) -> dict[str, np.ndarray]:
        """The devices to mark, for the limits that the scenario has."""
        marks = {}
        if view.scenario.overdue_cost is not None:
            marks["AoI above the maximum"] = view.aoi > view.scenario.max_aoi
        if view.scenario.max_power_w is not None or view.scenario.has_hook("links"):
            marks["no usable link"] = view.present & ~view.usable.any(axis=1)
        return marks

    def _lay_out(self, view: View) -> None:
        scenario, (width, height) = view.scenario, view.scenario.size_m
        axes, margin = self._figure.add_axes((0.11, 0.16, 0.76, 0.755)), 0.03 * max(width, height)
        axes.set(xlim=(-margin, width + margin), ylim=(-margin, height + margin), aspect="equal")
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.tick_params(labelsize=8)
        self._lines = {name: LineCollection([], zorder=2, **style) for name, style in _LINES.items()}
        for collection in self._lines.values():
            axes.add_collection(collection)
        self._paths = LineCollection([], zorder=3.9, **_PATH)
        axes.add_collection(self._paths)
        size = min(22, 6000 / scenario.num_devices + 2)
        self._devices = axes.scatter(
            view.device_xy[:, 0],
            view.device_xy[:, 1],
            size,
            view.aoi,
            vmin=0.5,
            vmax=scenario.max_aoi + 0.5,
            cmap="viridis_r",
            zorder=3,
        )
        self._rings = {
            name: axes.scatter([], [], 2.5 * size, zorder=3.5, label=name, **_MARKS[name])
            for name in self._marks(view)
        }
        side = 13 if scenario.num_servers <= 60 else 10 if scenario.num_servers <= _MOST_LABELS else 3
        self._servers = axes.scatter(
            view.server_xy[:, 0],
            view.server_xy[:, 1],
            side**2,
            _SERVER,
            marker="s",
            alpha=0.85,
            linewidths=0,
            zorder=4,
        )
        style: dict[str, Any] = {
            "ha": "center",
            "va": "center_baseline",
            "color": "white",
            "fontsize": max(side * 0.6, 7),
        }
        self._axes, self._side = axes, side
        labelled = scenario.num_servers if scenario.num_servers <= _MOST_LABELS else 0
        self._counts = [axes.text(0, 0, "", zorder=5, **style) for _ in range(labelled)]
        bar = self._figure.add_axes((0.89, 0.25, 0.02, 0.58))
        self._figure.colorbar(self._devices, bar, label="AoI (slots)", ticks=MaxNLocator(5, integer=True))
        bar.tick_params(labelsize=8)
        lines = {name: Line2D([], [], label=name, **style) for name, style in _LINES.items()}
        handles = [
            Line2D([], [], marker="s", color=_SERVER, linestyle="", label="server and its twin count"),
            Line2D([], [], marker="o", color="#21918c", linestyle="", markersize=5, label="device"),
            *(lines[name] for name in ("uplink", "backhaul")),
            Line2D(
                [],
                [],
                marker=r"$\rightarrow$",
                markersize=15,
                color=_ARROW["color"],
                ls="",
                label="migration",
            ),
        ]
        limits: list[Any] = list(self._rings.values())
        if scenario.twins_per_server is not None:
            limits.append(Line2D([], [], marker="s", color=_FULL, linestyle="", label="full server"))
        if scenario.has_hook("arrives") or (scenario.has_hook("sync_power") and scenario.max_power_w):
            limits.append(lines["lost sync"])
        if scenario.has_hook("server_positions"):
            limits.append(Line2D([], [], label="server's path", **_PATH))
        if limits:
            self._figure.legend(
                handles=limits,
                loc="center",
                bbox_to_anchor=(0.5, 0.062),
                ncols=5,
                columnspacing=1,
                fontsize=8,
                frameon=False,
            )
        self._figure.legend(
            handles=handles, loc="lower center", ncols=5, fontsize=8, frameon=False, columnspacing=1
        )
        self._title = self._figure.text(0.49, 0.928, "", ha="center", family="monospace", fontsize=10)
        self._name_policy()
        self._laid_out = True

    def _name_policy(self) -> None:
        """A name that is too long loses its middle."""
        glyphs = get_font(findfont(FontProperties())).get_charmap()
        name = "".join(c if c.isprintable() and ord(c) in glyphs else "?" for c in self._policy)
        text = self._figure.text(0.49, 0.965, name, ha="center", fontsize=11, parse_math=False)
        for half in range(min(len(name) // 2, 60), 0, -1):
            if text.get_window_extent().width < 0.95 * _PIXELS[0]:
                break
            text.set_text(f"{name[:half]}…{name[-half:]}")

    def _draw_migrations(self, starts: np.ndarray, ends: np.ndarray) -> None:
        """An arrow stops at the edge of its server, which would otherwise hide its head."""
        for arrow in self._arrows:
            arrow.remove()
        self._arrows = [
            FancyArrowPatch(
                tuple(start), tuple(end), shrinkA=0, shrinkB=0.55 * self._side, zorder=3.8, **_ARROW
            )
            for start, end in zip(starts, ends, strict=True)
        ]
        for arrow in self._arrows:
            self._axes.add_artist(arrow)

    def _draw_paths(self, view: View, row: int) -> None:
        """Where the servers were in this episode's frames so far."""
        earlier = self._tracks.get(row, {})
        if view.slot <= max(earlier, default=0) and not np.array_equal(
            earlier.get(view.slot, ()), view.server_xy
        ):
            earlier = {}  # another episode
        track = {slot: xy for slot, xy in earlier.items() if slot < view.slot} | {view.slot: view.server_xy}
        self._tracks[row] = track
        self._paths.set_segments(list(np.stack(list(track.values()), axis=1)))

    def _write_counts(self, servers: np.ndarray, twins: np.ndarray) -> None:
        """Where servers lie on top of one another, only the uppermost shows its count."""
        self._axes.apply_aspect()
        pixels, shown = self._axes.transData.transform(servers), list[int]()
        for server, label in reversed(list(enumerate(self._counts))):
            size = float(label.get_fontsize()) * _DPI / 72 * np.array([0.65 * len(str(twins.max())), 1.2])
            free = (np.abs(pixels[shown] - pixels[server]) >= size).any(axis=1).all()
            label.set(position=servers[server], text=str(twins[server]), visible=free)
            if free:
                shown.append(server)

    def draw(
        self, view: View, outcome: Outcome, running_cost: float, slots_done: int, row: int = 0
    ) -> np.ndarray:
        """An RGB frame of the network, with the links of `outcome`. `row` tells a batch's networks apart."""
        if not self._laid_out:
            self._lay_out(view)
        servers, present = view.server_xy, view.present
        sent = (outcome.server >= 0) & present
        synced, lost = sent & outcome.arrived, sent & ~outcome.arrived
        forwarded, moved = synced & (outcome.server != outcome.host), outcome.host != outcome.previous_host
        ends = {
            "uplink": (view.device_xy[synced], servers[outcome.server[synced]]),
            "lost sync": (view.device_xy[lost], servers[outcome.server[lost]]),
            "backhaul": (servers[outcome.server[forwarded]], servers[outcome.host[forwarded]]),
        }
        self._draw_migrations(servers[outcome.previous_host[moved]], servers[outcome.host[moved]])
        for name, pair in ends.items():
            self._lines[name].set_segments(list(np.stack(pair, axis=1)))
        self._devices.set_offsets(view.device_xy[present])
        self._devices.set_array(view.aoi[present])
        for name, marked in self._marks(view).items():
            self._rings[name].set_offsets(view.device_xy[marked])
        self._servers.set_offsets(servers)
        if view.scenario.has_hook("server_positions"):
            self._draw_paths(view, row)
        hosts = (
            view.host if view.slot == slots_done else outcome.host
        )  # the view is after the slot, or before
        twins = np.bincount(hosts[present], minlength=len(servers))
        if view.scenario.twins_per_server is not None:
            self._servers.set_facecolor(
                np.where(twins < view.scenario.twins_per_server, _SERVER, _FULL).tolist()
            )
        self._write_counts(servers, twins)
        self._title.set_text(
            f"slot {slots_done} of {view.scenario.num_slots}   mean cost so far {running_cost:.3f}"
        )
        self._canvas.draw()
        frame = np.array(self._canvas.buffer_rgba())[..., :3].copy()
        if self._window_fps:
            self._show(frame, self._window_fps)
        return frame

    def _show(self, frame: np.ndarray, fps: int) -> None:
        import matplotlib.pyplot as plt

        if self._image is None:
            figure = plt.figure(figsize=self._figure.get_size_inches(), dpi=_DPI)
            self._image = figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[]).imshow(frame)
            if figure.canvas.required_interactive_framework is None:
                logging.getLogger(__name__).warning('No display: use render_mode="rgb_array" to get frames.')
            else:
                figure.show()
        canvas = self._image.figure.canvas
        if canvas.required_interactive_framework is not None and plt.fignum_exists(self._image.figure.number):
            self._image.set_data(frame)
            canvas.draw_idle()
            canvas.start_event_loop(1 / fps)

    def close(self) -> None:
        if self._image is not None:
            import matplotlib.pyplot as plt

            plt.close(self._image.figure)
