"""Whether a worker whose allocation will end has the time for another run."""

_MARGIN = 1.25
"""The next solve may well be the longest yet."""

SECONDS_NEEDED = f"""CASE WHEN {{job}}.is_scheduled THEN 0
    ELSE coalesce(least({_MARGIN} * {{job}}.longest_seconds, {{job}}.timeout), 0) END"""
"""Before any solve has ended only the timeout says how long one may take."""

HAS_TIME = f"""NOT EXISTS (
    SELECT FROM workers allocated WHERE allocated.id = {{worker}}
      AND allocated.ends_at < now() + {SECONDS_NEEDED} * interval '1 second')
"""
