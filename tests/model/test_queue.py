import dataclasses
import math
import pickle

import pytest

from queueaudit.model import Erlang, Exponential, Queue, StateDependent, UnstableQueue, fit
from queueaudit.model.metrics import metric_names

ONE = Exponential(mean=1)


def test_a_queue_is_a_value():
    queue = Queue("FIT(Rate=7.2, CV=1)", fit(mean=1, cv=3), servers=8, capacity=32, service_speed=lambda n: 1 / n)
    assert queue.load == pytest.approx(0.9)
    assert {queue} == {pickle.loads(pickle.dumps(queue)), dataclasses.replace(queue, arrival=Exponential(rate=7.2))}
    with pytest.raises(dataclasses.FrozenInstanceError):
        queue.servers = 9


def test_an_id_is_the_same_in_every_release():
    """Users' result files and baselines are keyed by it."""
    assert Queue("fit(mean=1, cv=3)", "fit(mean=1, cv=3)", 2, 5).id == "qa30b33736c4f618"


def test_functions_of_n_are_tabulated_to_the_limit():
    queue = Queue(ONE, StateDependent(lambda n: Erlang(k=2, mean=1 / n)), 2, arrival_speed=lambda n: 3 - n)
    assert (queue.arrival_speed, queue.limit, queue.capacity) == ((3, 2, 1, 0), 3, None)
    assert [queue.laws(n)[1].mean for n in (1, 3)] == [1, 1 / 3]
    assert Queue(ONE, str(queue.service), 2, arrival_speed=[3, 2, 1, 0]) == queue
    assert Queue(ONE, ONE, 1, 5, service_speed=lambda n: 1) == Queue(ONE, ONE, 1, 5)


def test_the_last_speeds_decide_stability():
    Queue(ONE, ONE, service_speed=[1, 0.1, 2]).require_stable()
    with pytest.raises(UnstableQueue, match="is 2 "):
        Queue(ONE, ONE, 2, service_speed=[1, 1, 0.25]).require_stable()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"servers": 4, "capacity": 3}, "capacity includes those in service"),
        ({"servers": math.inf, "capacity": 3}, "capacity includes those in service"),
        ({"servers": 0}, "servers must be a whole number"),
        ({"servers": 1.5}, "got 1.5"),
        ({"servers": 10**7}, "at most 1,000,000"),
        ({"capacity": math.nan}, "capacity must be a finite number"),
        ({"service": "Weibul(mean=1, cv=1)"}, "service: unknown distribution"),
        ({"arrival_speed": lambda n: 1}, "needs a capacity"),
        ({"service_speed": lambda n: 1}, "needs a capacity"),
        ({"arrival_speed": [0, 1]}, "arrival_speed at n = 0 must be positive"),
        ({"arrival_speed": [1, -1]}, "arrival_speed at n = 1 must not be negative"),
        ({"service_speed": [1, 1, 0]}, "service_speed at n = 2 must be positive"),
        ({"capacity": 3, "service": StateDependent(lambda n: Erlang(k=n, mean=1))}, "one order"),
    ],
)
def test_impossible_queues_are_refused_with_the_cause(options, message):
    with pytest.raises(ValueError, match=message):
        Queue(**{"arrival": ONE, "service": ONE, **options})


def test_metric_names_have_one_spelling():
    names = [" Mean_Wait", "mean_wait", "WAIT_QUANTILE( .990 )", "p_wait_over(1/4)"]
    assert metric_names(names) == ("mean_wait", "wait_quantile(0.99)", "p_wait_over(0.25)")


@pytest.mark.parametrize("name", ["wait_quantile(99)", "wait_quantile", "p_wait_over(-1)", "mean_wait(1)", 3])
def test_bad_metrics_are_refused(name):
    with pytest.raises(ValueError, match=r"got|unknown metric"):
        metric_names([name])


def test_a_function_of_n_has_the_nominal_moments_of_its_first_law():
    law = StateDependent(lambda n: Erlang(k=4, mean=2 + n))
    assert (law.mean, law.rate, law.cv) == pytest.approx((2, 0.5, 0.5))


def test_a_hint_does_not_pick_one_of_several_meanings():
    with pytest.raises(ValueError, match="did you mean 'mean_wait' or 'p_wait'"):
        metric_names(["wait"])
    with pytest.raises(ValueError, match=r"Poisson arrivals are written Exponential\(rate"):
        Queue("Poisson(5)", ONE)
