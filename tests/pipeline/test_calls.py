"""Results are fetched in batches, and none may wait for ever on the rest of its batch."""

import contextlib
import threading
import time

from pipeline.execution.cluster.calls import Call, Calls

FIRST_ANSWER_IS_IN = threading.Event()


def wait_for_the_first_answer():
    return FIRST_ANSWER_IS_IN.wait(timeout=60)


def test_a_result_arrives_while_all_the_other_calls_are_stuck(client):
    with contextlib.closing(Calls(client, "test", on_silence=lambda: None)) as calls:
        calls.start([Call(time.sleep, (0.3,), "quick")], priority=1)  # long enough for the rest to be sent
        calls.start([Call(wait_for_the_first_answer, (), number) for number in range(40)])
        assert [answer.tag for answer in calls.answers()] == ["quick"]
        FIRST_ANSWER_IS_IN.set()
        results = {}
        while calls:
            results |= {answer.tag: answer.result for answer in calls.answers()}
    assert results == dict.fromkeys(range(40), True)
