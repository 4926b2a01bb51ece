"""Everything a network is, as one record with a type and a shape on every field.

`own` fields belong to one network, `shared` fields to all of a batch, and `scratch` fields last for one step.
Sizes: K devices, M servers, R listed devices (those a slot's decision can concern), each padded to
whole vectors.
"""

import numpy as np

from dt_edge_env.compiled.records import opener, own, part, scratch, shared

from .factors import Factor

RANDOM_WALK, STEADY, STILL, TRACE = range(4)
NO_CAP_J = float(np.finfo(np.float32).max)
PACKED_ROWS = 40
STAT_NAMES = ("cost", "aoi", "energy_mj", "transmit_mj", "backhaul_mj", "migration_mj", "migrations")
MIGRATIONS = STAT_NAMES.index("migrations")  # a count, and the others are means
DEVICE, SERVER, PREVIOUS_HOST, HOST = range(4)  # the columns of `log`


class Network:
    """One network, as a kernel sees it."""

    extended: bool  # whether any field beyond the paper is on. It is fixed when a kernel is compiled.

    # The scenario
    num_devices = shared(np.int64)  # K
    num_servers = shared(np.int64)  # M
    max_aoi = shared(np.int64)  # Gamma
    num_slots = shared(np.int64)  # T
    slot_s = shared(np.float64)  # T_s
    size_m = shared(np.float64, 2)
    bandwidth_hz = shared(np.float64)  # B, or B / S with sub-channels
    noise_w = shared(np.float64)  # sigma^2
    sync_bits_range = shared(np.float64, 2)
    twin_bits_range = shared(np.float64, 2)
    backhaul_j_per_bit = shared(np.float64)  # eta
    migration_j_per_bit = shared(np.float64)  # lambda
    cost_per_aoi = shared(np.float64)  # xi / AoI unit
    cost_per_j = shared(np.float64)  # (1 - xi) / energy unit
    energy_unit_j = shared(np.float64)
    loss_at_1km = shared(np.float64)
    loss_exponent = shared(np.float64)
    min_distance_m = shared(np.float64)
    movement = shared(np.int64)
    speed_range = shared(np.float64, 2)
    turn_rad = shared(np.float64)
    fading_changes = shared(np.int64)
    radio_only = shared(np.int64)

    # The scenario, beyond the paper
    max_transmit_j = shared(np.float32)  # the power cap, times the slot
    soft_limit = shared(np.int64)
    cost_per_overdue = shared(np.float64)
    capacity = shared(np.int64)  # twins per server
    has_hops = shared(np.int64)
    hop_m = shared(np.float64)
    shadowing_db = shared(np.float64)
    shadowing_m = shared(np.float64)
    nearest_first = shared(np.int64)
    devices_leave = shared(np.int64)
    subchannels = shared(np.int64)  # S
    height_m2 = shared(np.float64)  # the square of the servers' height
    no_fading = shared(np.int64)
    has_effects = shared(np.int64)
    effects_move_devices = shared(np.int64)
    effects_choose_hosts = shared(np.int64)  # whether a new twin's nearest server depends on their hooks

    # The user's data; empty where there is none
    site_xy = shared(np.float32, "sites", 2)
    first_fix = shared(np.int64, "tracks + 1")
    fix_s = shared(np.float64, "fixes")
    fix_xy = shared(np.float32, "fixes", 2)
    fix_starts = shared(np.bool_, "fixes")  # whether a visit begins here
    occupied = shared(np.int64, "runs", 2)  # see scenario.traces.occupied_starts
    spare_slots = shared(np.int64)  # how much longer than an episode the trace is
    given_loss = shared(np.float32, "T or 1", "K * M")  # relative to loss_at_1km
    given_hops = shared(np.float64, "M", "M")
    given_sync_bits = shared(np.float32, "K")
    given_twin_bits = shared(np.float32, "K")

    # The world
    seed = own(np.uint64)
    episode = own(np.int64)
    slot = own(np.int64)  # t, from 0
    stop = own(np.int64)  # the slot in which the next episode takes over: T, or a time limit
    phase = own(np.int64)  # t mod Gamma
    server_x = own(np.float32, "M")
    server_y = own(np.float32, "M")
    x = own(np.float32, "K")
    y = own(np.float32, "K")
    vx = own(np.float32, "K")  # m/s; 0 on a random walk, which has no heading
    vy = own(np.float32, "K")
    words = scratch(np.uint32, "K")  # the movement's random draws
    turns = scratch(np.float32, "K")
    sync_bits = own(np.float32, "K")  # D_k
    twin_bits = own(np.float32, "K")  # D~_k
    j_at_1km = own(np.float32, "K")  # a sync's transmit energy at 1 km with no fading
    first_slot = own(np.int64)  # where on the trace the episode starts
    track = own(np.int64, "traced")
    cursor = own(np.int64, "traced")  # the track's first fix that is not in the past

    # The world, beyond the paper
    entered = own(np.bool_, "K if extended")  # in this slot
    most_j = own(np.float32, "K if extended")  # the highest usable transmit energy; -1 for an absent device
    most_sync_bits = own(np.float64)  # no device's are more
    mean_factor = part(Factor)  # on `mean_j` and `transmit_j`, from the hooks `path_gain` and `bits_to_send`
    slot_factor = part(Factor)  # on `transmit_j` alone, from the hook `links`
    lost = own(np.bool_, "K if extended")  # the syncs of this slot that do not arrive
    extra_j = own(np.float64, "K if extra")  # the effects' extra energy in this slot
    extra_hops = own(np.float32, "hop rows", "M")
    grid = own(np.float32, 4)  # the shadowing's: cells per metre along x and y, and its offset
    cell = own(np.int32, "K if shadowed", 2)
    corners = own(np.int32, "K if shadowed", "M")
    new_corners = scratch(np.int32, 4, "M")
    listed_cell = scratch(np.int32, 2, "K if shadowed")
    mix = scratch(np.float32, 4, "K if shadowed")

    # The twins and the accounts
    host = own(np.int32, "K")  # b
    former_host = own(np.int32, "K if extended")  # in the last slot, before anybody entered
    twins = own(np.int32, "M")  # how many each server holds
    fullest = own(np.int64)  # the most that any has held
    newcomer = scratch(np.int32, 1)
    newcomer_j = scratch(np.float32, 2, "M")
    last_sync = own(np.int32, "K")  # the AoI is slot - last_sync
    due = own(np.int32, "Gamma")  # how many devices reach the AoI limit in a slot of each phase
    aoi_sum = own(np.int64)
    peak_aoi = own(np.int64)
    stats = own(np.float64, len(STAT_NAMES))  # of the last slot
    totals = own(np.float64, len(STAT_NAMES))
    counted = own(np.int64)  # the devices that were there in the last slot
    overdue = own(np.float64)  # the share of them above the AoI limit
    overdue_total = own(np.float64)
    slots_counted = own(np.float64)  # the device-slots so far, over K
    device_cost = own(np.float64, "costed")
    fault = own(np.int64, 2)  # the broken constraint, and the server or device that broke it

    # This slot's links, and the decision
    count = own(np.int64)
    listed = own(np.int32, "R")
    listed_x = scratch(np.float32, "K")
    listed_y = scratch(np.float32, "K")
    mean_j = scratch(np.float32, "R", "M")  # transmit energy with no fading
    packed = scratch(np.float32, PACKED_ROWS, "M")  # see `channel`
    packed_logs = scratch(np.float32, PACKED_ROWS, "M")
    packed_fades = scratch(np.float32, PACKED_ROWS, "M")
    transmit_j = own(np.float32, "R", "M")  # E_{k,m}; infinite in the padding
    cheapest = own(np.int32, "R")  # the server with the least transmit_j
    server = own(np.int32, "R")  # a; -1 for no sync
    new_host = own(np.int32, "R")
    acting = scratch(np.int32, "R")  # the listed devices that sync or move
    senders = scratch(np.int32, "M")  # how many devices sync through each server

    # The last slot's decision, entry by entry
    logged = own(np.int64)
    log = own(np.int32, "R", 4)
    log_transmit_j = own(np.float32, "R")
    log_energy_j = own(np.float64, "R if extended")


network = opener(Network)
