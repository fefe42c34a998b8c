from bridge.net.ratelimit import MAX_SOURCES, Bucket, Rate, RateLimit


def test_a_bucket_gives_its_burst_then_its_rate_and_never_saves_up_more():
    bucket = Bucket(Rate(per_second=2, burst=3))
    assert [bucket.take(1, 100) for _ in range(4)] == [True, True, True, False]
    assert [bucket.take(1, 100.5) for _ in range(2)] == [True, False]
    assert [bucket.take(4, 1000), bucket.take(3, 1000)] == [False, True]


def test_reservations_queue_up_at_the_rate():
    bucket = Bucket(Rate(per_second=2, burst=2))
    assert [bucket.reserve(10) for _ in range(4)] == [10, 10, 10.5, 11]


def test_one_source_cannot_use_up_the_link_and_many_cannot_exceed_it():
    limit = RateLimit(Rate(1, 2), Rate(1, 5))
    assert sum(limit.allows("192.0.2.1", 0) for _ in range(100)) == 2
    assert sum(limit.allows(f"192.0.2.{n}", 0) for n in range(2, 100)) == 3


def test_past_the_limit_the_source_that_was_quiet_longest_is_forgotten():
    limit = RateLimit(Rate(1, 1), Rate(1, 10 * MAX_SOURCES))
    assert all(limit.allows(str(n), 0) for n in range(MAX_SOURCES))
    assert not limit.allows("0", 0)
    assert limit.allows("one more", 0)
    assert [limit.allows("0", 0), limit.allows("1", 0)] == [False, True]
