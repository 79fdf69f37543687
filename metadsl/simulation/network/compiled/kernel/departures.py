"""Leaving a node that is not plain: attributes, shortest queues, overflow, blocking, batches."""

import math

from metadsl.core import limits
from metadsl.simulation.network import steps
from metadsl.simulation.network.compiled import layout
from metadsl.simulation.network.compiled.kernel.calendar import schedule_timer
from metadsl.simulation.network.compiled.kernel.entities import create
from metadsl.simulation.network.compiled.kernel.functions import compiled, include, inlined
from metadsl.simulation.network.compiled.kernel.moves import choose, count_visit, move
from metadsl.simulation.network.compiled.kernel.stations import dispatch, has_room, vacate
from metadsl.simulation.network.compiled.kernel.values import halt, refuse, take, take_time
from metadsl.simulation.network.compiled.layout import Entity, Node, Route, World
from metadsl.simulation.network.compiled.records import NULL
from metadsl.simulation.network.ties import ARRIVAL

_LARGEST_BATCH = limits.BATCH.most

for _function in (steps.time_to_arrival, steps.time_of_change, steps.most_to_come):
    include(_function, steps=layout.Step)


@compiled
def await_arrival(world: World, source: Node) -> None:
    gap = math.inf
    if source.made < source.limit:
        gap = take_time(world, source.time, NULL)
        if source.steps:
            gap = steps.time_to_arrival(source.steps, source.step_count, world.now, gap)
    if gap < math.inf:
        schedule_timer(world, gap, ARRIVAL, source, NULL)
    else:
        world.live_sources -= 1


@compiled
def arrive(world: World, source: Node) -> None:
    size = take(world, source.batch, NULL)
    if not (0 <= size <= _LARGEST_BATCH and size == math.floor(size)):
        refuse(world, layout.BAD_BATCH, source.batch, size)
        return
    for _ in range(min(int(size), source.limit - source.made)):
        if world.fault:
            return
        source.made += 1
        source.count += 1
        leave(world, source, create(world))
    if not source.blocked:
        await_arrival(world, source)


@compiled
def leave(world: World, origin: Node, entity: Entity) -> None:
    count_visit(origin, entity)
    for index in range(origin.assignment_count):
        assignment = origin.assignments[index]
        value = take(world, assignment.supply, entity)
        if value != value:
            refuse(world, layout.BAD_NUMBER, assignment.supply, value)
        entity.slots[assignment.slot].value = value
    target = origin.only_target if origin.only_target else _end_of(choose(world, origin, entity))
    while target.overflow and target is not origin and not has_room(target):
        target.count += 1
        target = target.overflow
    if target.blocks and target is not origin and not has_room(target):
        _block(world, origin, target, entity)
    else:
        _let_go(world, origin, target, entity)
        if origin.blocks:
            admit_blocked(world, origin)


@inlined
def _end_of(route: Route) -> Node:
    best = route.target
    for index in range(1, route.choice_count):
        other = route.choices[index].node
        if _crowding(other) < _crowding(best):
            best = other
    return best


@inlined
def _crowding(station: Node) -> tuple[int, int, int]:
    return 0 if has_room(station) else 1, station.waiting, station.occupied - station.servers


@compiled
def _let_go(world: World, origin: Node, target: Node, entity: Entity) -> None:
    if origin.kind == layout.STATION:
        vacate(origin, entity)
        dispatch(world, origin)
    elif origin.kind == layout.DELAY:
        origin.occupied -= 1
    move(world, origin, target, entity)


@compiled
def _block(world: World, origin: Node, target: Node, entity: Entity) -> None:
    entity.at, entity.wants, entity.behind = origin, target, NULL
    line = target.blocked_line
    if line.head:
        line.tail.behind = entity
    else:
        line.head = entity
    line.tail = entity
    origin.blocked += 1
    if _is_jammed(origin) and _is_deadlocked(world, origin) and halt(world, layout.DEADLOCK):
        world.fault_node, world.fault_value = origin, world.now


@compiled
def admit_blocked(world: World, station: Node) -> None:
    """Fill a station's free places, then those that this frees upstream, and so on."""
    last = station
    station.next_freed = NULL
    while station:
        station.freed = 0
        while station.blocked_line.head and has_room(station):
            entity = station.blocked_line.head
            origin, station.blocked_line.head, entity.wants = entity.at, entity.behind, NULL
            origin.blocked -= 1
            _let_go(world, origin, station, entity)
            if origin.kind == layout.SOURCE and not origin.blocked:
                await_arrival(world, origin)
            elif origin.blocks and not origin.freed:
                origin.freed, origin.next_freed, last.next_freed, last = 1, NULL, origin, origin
        station = station.next_freed


@inlined
def _is_jammed(node: Node) -> bool:
    most = node.most_servers
    if node.can_deadlock and node.steps:
        most = max(1, int(steps.most_to_come(node.steps, node.step_count, node.changes)))
    return node.can_deadlock != 0 and node.blocked >= most


@compiled
def _is_deadlocked(world: World, station: Node) -> bool:
    """Whether all that it waits for, near or far, is jammed too. It links them by `next_seen`."""
    world.searches += 1
    station.seen, station.next_seen, last = world.searches, NULL, station
    while station:
        if not _is_jammed(station):
            return False
        entity = station.on_servers.head
        while entity:
            wanted = entity.wants
            if not wanted:
                return False
            if wanted.seen != world.searches:
                wanted.seen, wanted.next_seen, last.next_seen, last = (
                    world.searches,
                    NULL,
                    wanted,
                    wanted,
                )
            entity = entity.next
        station = station.next_seen
    return True
