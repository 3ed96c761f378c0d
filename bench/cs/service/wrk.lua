-- Makes wrk end with one line of JSON for the harness. wrk counts in microseconds.
function done(summary, latency)
    local errors = summary.errors
    print(string.format(
        '{"errors": %d, "requests_per_s": %f, "latency_p50_s": %f, "latency_p99_s": %f, ' ..
            '"latency_p999_s": %f, "latency_max_s": %f}',
        errors.connect + errors.read + errors.write + errors.status + errors.timeout,
        summary.requests / summary.duration * 1e6, latency:percentile(50) / 1e6,
        latency:percentile(99) / 1e6, latency:percentile(99.9) / 1e6, latency.max / 1e6))
end
