/* What compiled C# calls for the % operator on floating-point numbers. */

/* Long division. Each subtraction is exact, since it takes away at least half. */
double fmod(double dividend, double divisor) {
    double rest = __builtin_fabs(dividend), unit = __builtin_fabs(divisor);
    if (!__builtin_isfinite(rest) || !(unit > 0))
        return __builtin_nan("");
    double step = unit;
    while (2 * step <= rest)
        step *= 2;
    while (rest >= unit) {
        rest -= rest >= step ? step : 0;
        step /= 2;
    }
    return __builtin_copysign(rest, dividend);
}

float fmodf(float dividend, float divisor) {
    return (float)fmod(dividend, divisor);
}
