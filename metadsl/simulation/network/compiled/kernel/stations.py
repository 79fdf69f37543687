"""Stations with any of the features beyond a first-come queue. See `reference/station.py`."""

import math

from metadsl.simulation.network.compiled import layout
from metadsl.simulation.network.compiled.kernel import lines
from metadsl.simulation.network.compiled.kernel.calendar import cancel, schedule_timer
from metadsl.simulation.network.compiled.kernel.entities import remove
from metadsl.simulation.network.compiled.kernel.functions import compiled, inlined
from metadsl.simulation.network.compiled.kernel.statistics import observe, set_level
from metadsl.simulation.network.compiled.kernel.values import refuse, take, take_time
from metadsl.simulation.network.compiled.layout import Entity, Node, World
from metadsl.simulation.network.compiled.records import NULL
from metadsl.simulation.network.disciplines import FIFO, LIFO, PRIORITY, SPT
from metadsl.simulation.network.steps import time_of_change
from metadsl.simulation.network.ties import FAILURE, PATIENCE, REPAIR, SERVICE_END, SHIFT


@inlined
def _has_free_server(station: Node) -> bool:
    return station.occupied < station.servers and not station.down


@inlined
def has_room(station: Node) -> bool:
    return station.waiting < station.places or (not station.waiting and _has_free_server(station))


@compiled
def join(world: World, station: Node, entity: Entity) -> None:
    station.tickets += 1
    entity.joined, entity.ticket, entity.started = world.now, station.tickets, 0
    entity.remaining = take_time(world, station.time, entity)
    entity.timer, entity.key = 0, _key(world, station, entity)
    patience = take_time(world, station.patience, entity) if station.patience else math.inf
    if not station.waiting and _has_free_server(station):
        _start(world, station, entity)
        return
    _enqueue(world, station, entity)
    if station.patience:
        schedule_timer(world, patience, PATIENCE, station, entity)
    if station.preempts:
        dispatch(world, station)


@inlined
def _key(world: World, station: Node, entity: Entity) -> float:
    if station.discipline == PRIORITY:
        key = take(world, station.priority, entity)
        if key != key:
            refuse(world, layout.BAD_NUMBER, station.priority, key)
        return key
    if station.discipline == SPT:
        return entity.remaining
    return -float(entity.ticket) if station.discipline == LIFO else 0.0


@compiled
def _enqueue(world: World, station: Node, entity: Entity) -> None:
    if station.discipline == FIFO:
        lines.append(station.queue, entity)
    else:
        lines.insert_by_key(station.queue, entity)
    station.waiting += 1
    set_level(world, station.waiting_series, station.waiting)


@compiled
def _dequeue(world: World, station: Node, entity: Entity) -> None:
    if station.discipline == FIFO:
        lines.unlink(station.queue, entity)
    else:
        lines.remove_by_key(station.queue, entity)
    station.waiting -= 1
    set_level(world, station.waiting_series, station.waiting)


@compiled
def dispatch(world: World, station: Node) -> None:
    while station.waiting and not station.down:
        first = station.queue.head
        free = station.occupied < station.servers
        if not (free or (station.preempts and _preempt_for(world, station, first))):
            return
        _dequeue(world, station, first)
        _start(world, station, first)


@compiled
def _preempt_for(world: World, station: Node, first: Entity) -> bool:
    entity = victim = station.on_servers.head
    worst, found = first.key, False
    while entity:
        if not entity.wants and entity.ends > world.now:
            key = entity.ends - world.now if station.discipline == SPT else entity.key
            if key > worst or (found and key == worst and entity.ticket > victim.ticket):
                victim, worst, found = entity, key, True
        entity = entity.next
    if found:
        _suspend(world, station, victim)
        victim.key = worst
        vacate(station, victim)
        _enqueue(world, station, victim)
    return found


@compiled
def _start(world: World, station: Node, entity: Entity) -> None:
    if not entity.started:
        entity.started = 1
        observe(world, station.observed, world.now - entity.joined)
        if entity.timer:
            cancel(world, entity)
    lines.append(station.on_servers, entity)
    station.occupied += 1
    _resume(world, station, entity)


@inlined
def count_serving(world: World, station: Node, change: int) -> None:
    station.serving += change
    set_level(world, station.serving_series, station.serving)


@compiled
def _resume(world: World, station: Node, entity: Entity) -> None:
    entity.ends = world.now + entity.remaining
    count_serving(world, station, 1)
    schedule_timer(world, entity.remaining, SERVICE_END, station, entity)


@compiled
def _suspend(world: World, station: Node, entity: Entity) -> None:
    entity.remaining = entity.ends - world.now
    count_serving(world, station, -1)
    cancel(world, entity)


@inlined
def vacate(station: Node, entity: Entity) -> None:
    lines.unlink(station.on_servers, entity)
    station.occupied -= 1


@compiled
def renege(world: World, station: Node, entity: Entity) -> None:
    _dequeue(world, station, entity)
    observe(world, station.observed, world.now - entity.joined)
    station.losses += 1
    remove(world, entity)


@compiled
def await_failure(world: World, station: Node) -> None:
    schedule_timer(world, take_time(world, station.uptime, NULL), FAILURE, station, NULL)


@compiled
def fail_or_repair(world: World, station: Node) -> None:
    station.down = 1 - station.down
    entity = station.on_servers.head
    while entity:
        if not entity.wants:
            if station.down:
                _suspend(world, station, entity)
            else:
                _resume(world, station, entity)
        entity = entity.next
    if station.down:
        schedule_timer(world, take_time(world, station.repair, NULL), REPAIR, station, NULL)
    else:
        await_failure(world, station)
        dispatch(world, station)


@compiled
def await_shift(world: World, station: Node) -> None:
    time = time_of_change(station.steps, station.step_count, station.changes + 1)
    if time < math.inf:
        schedule_timer(world, max(time - world.now, 0.0), SHIFT, station, NULL)


@compiled
def change_shift(world: World, station: Node) -> None:
    station.changes += 1
    station.servers = int(station.steps[station.changes % station.step_count].value)
    set_level(world, station.scheduled_series, station.servers)
    await_shift(world, station)
    dispatch(world, station)
