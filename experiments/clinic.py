"""A walk-in clinic: each patient registers at one desk, then sees the first free doctor."""

import simpy


def run(factors, rng, entities, registration, consultation):
    """Minutes spent by each of the first `entities` patients, in the order in which they came."""
    env = simpy.Environment()
    desk = simpy.Resource(env)
    doctors = simpy.Resource(env, capacity=factors["doctors"])
    wait, visit = [0.0] * entities, [0.0] * entities

    def patient(number, at_desk, with_doctor):
        arrived = env.now
        with desk.request() as turn:
            yield turn
            yield env.timeout(at_desk)
        registered = env.now
        with doctors.request() as turn:
            yield turn
            wait[number] = env.now - registered
            yield env.timeout(with_doctor)
        visit[number] = env.now - arrived

    def arrivals():
        # A stream for each purpose, drawn on arrival, gives every point the same patients.
        for number in range(entities):
            yield env.timeout(rng.stream("arrivals").exponential(60 / factors["demand"]))
            at_desk = rng.stream("desk").exponential(registration)
            with_doctor = rng.stream("doctors").exponential(consultation)
            env.process(patient(number, at_desk, with_doctor))

    env.process(arrivals())
    env.run()
    return {"wait": wait, "visit": visit}
