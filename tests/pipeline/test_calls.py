"""Results are fetched in batches, and none may wait for ever on the rest of its batch."""

import contextlib
import threading
import time

import pytest

from pipeline.execution.cluster.calls import Call, Calls

FIRST_ANSWER_IS_IN = threading.Event()


def wait_for_the_first_answer():
    return FIRST_ANSWER_IS_IN.wait(timeout=60)


def collect(calls, results):
    while calls:
        for answer in calls.answers():
            results[answer.tag] = answer.result


def test_a_result_arrives_while_all_the_other_calls_are_stuck(client):
    with contextlib.closing(Calls(client, "test", on_silence=lambda: None)) as calls:
        calls.start([Call(time.sleep, (0.3,), "quick")], priority=1)  # long enough for the rest to be sent
        calls.start([Call(wait_for_the_first_answer, (), number) for number in range(40)])
        assert [answer.tag for answer in calls.answers()] == ["quick"]
        FIRST_ANSWER_IS_IN.set()
        results = {}
        collect(calls, results)
    assert results == dict.fromkeys(range(40), True)


def test_a_call_that_raises_does_not_cost_the_others_of_its_batch_their_results(client):
    results = {}
    with contextlib.closing(Calls(client, "test", on_silence=lambda: None)) as calls:
        calls.start([Call(divmod, (840, number), number) for number in range(60)])
        with pytest.raises(ZeroDivisionError):
            collect(calls, results)
        collect(calls, results)
    assert results == {number: divmod(840, number) for number in range(1, 60)}
