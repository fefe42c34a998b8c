import math
import random
import weakref

from bridge.net.timer_queue import TimerQueue


class Thing:
    """Can be hashed, but not ordered."""


def test_items_come_back_when_due_and_ties_in_the_order_of_scheduling():
    queue, first, second, late = TimerQueue(), Thing(), Thing(), Thing()
    for thing, at in ((late, 9), (first, 5), (second, 5)):
        queue.schedule(thing, at)
    assert (queue.next_due, queue.pop(4.9)) == (5, None)
    assert queue.take(5, most=10) == [first, second]
    assert queue.pop(math.inf) is late
    assert (queue.next_due, queue.pop(math.inf), len(queue)) == (math.inf, None, 0)


def test_an_item_that_is_put_off_again_and_again_does_not_keep_cancelled_ones_alive():
    queue, cancelled = TimerQueue(), Thing()
    queue.schedule("first", 0)
    queue.schedule(cancelled, 1)
    queue.cancel(cancelled)
    cancelled = weakref.ref(cancelled)
    for at in range(2, 10):
        queue.schedule("restless", at)
    assert cancelled() is None
    queue.clear()
    assert (queue.next_due, len(queue)) == (math.inf, 0)


def test_any_mix_of_operations_agrees_with_a_sorted_dictionary():
    rng, queue, model = random.Random(1), TimerQueue(), {}
    for _ in range(5000):
        item, at = rng.randrange(12), rng.choice([*range(8), math.inf])
        operation = rng.choice(["schedule", "no_later_than", "cancel", "take"])
        if operation == "take":
            expected = [key for key in sorted(model, key=model.get) if model[key] <= at][:2]
            assert queue.take(at, most=2) == expected
            model = {key: due for key, due in model.items() if key not in expected}
        elif operation == "cancel":
            queue.cancel(item)
            model.pop(item, None)
        else:
            getattr(queue, operation)(item, at)
            if operation == "schedule" or at < model.get(item, math.inf):
                model.pop(item, None)
                model |= {item: at} if at < math.inf else {}
        assert queue.next_due == min(model.values(), default=math.inf)
        assert (len(queue), item in queue, queue.due_of(item)) == (len(model), item in model, model.get(item, math.inf))
