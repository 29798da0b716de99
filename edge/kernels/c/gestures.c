/* Turns the forests' votes into one steady gesture, and measures its effort. */
#include "kernels.h"

static const double LEAST_VOTE = 0.005, LEAST_SHARE = 0.02, EFFORT_STEP = 0.05;

typedef struct {
    double stay, newest, slope, bias, has_begun;
} Decision;

void decide(Call *call) {
    const float *votes = take(call, "f:k");
    const double *priors = take(call, "d:k"), *classes = take(call, "d:k");
    Decision *rule = TAKE_NUMBERS(call, Decision);
    double *belief = take(call, "D:k"), *recent = take(call, "D:k"), *out = take(call, "D:2");
    const size_t count = size_of(call, 'k');
    if (!accepted(call, count > 1)) return;
    if (!are_finite(votes, count)) {
        rule->has_begun = 0;
        out[0] = out[1] = NAN;
        return;
    }

    double all_votes = 0, all_belief = 0;
    for (size_t k = 0; k < count; k++) all_votes += votes[k] * priors[k];
    for (size_t k = 0; k < count; k++) {
        const double share = votes[k] * priors[k] / all_votes, before = rule->has_begun ? belief[k] : 1.0 / count;
        all_belief += belief[k] = (rule->stay * before + (1 - rule->stay) / count) * (share + LEAST_VOTE);
        recent[k] = rule->has_begun ? recent[k] + rule->newest * (share - recent[k]) : share;
    }
    rule->has_begun = 1;
    size_t best = 0;
    for (size_t k = 0; k < count; k++) belief[k] /= all_belief;
    for (size_t k = 1; k < count; k++) best = belief[k] > belief[best] ? k : best;

    double rival = -INFINITY, others = 0;
    for (size_t k = 0; k < count; k++)
        if (k != best) rival = greater(rival, recent[k]), others += recent[k];
    const double lead = log((recent[best] + LEAST_SHARE) / ((rival + others) / 2 + LEAST_SHARE));
    out[0] = classes[best], out[1] = 1 / (1 + exp(-rule->slope * lead - rule->bias));
}

KERNEL(measure_effort) {
    const double *decoded = take(call, "d:2"), *classes = take(call, "d:k");
    const float *levels = take(call, "f:c"), *rest = take(call, "f:c"), *patterns = take(call, "f:kc");
    const double usual = take_number(call), least = take_number(call);
    double *out = take(call, "D:1");
    const size_t channels = size_of(call, 'c'), count = size_of(call, 'k');
    float *amplitudes = take_room(call, channels * sizeof *amplitudes);
    if (!accepted(call, 1)) return;

    size_t row = 0;
    while (row < count && classes[row] != decoded[0]) row++;
    double effort = 0;
    if (row < count) {
        for (size_t c = 0; c < channels; c++) amplitudes[c] = expf(levels[c]) - rest[c];
        const float strength = dot(patterns + row * channels, amplitudes, channels);
        effort = is_finite(strength) ? lesser(usual * strength, 1) : 0;
    }
    *out = greater(least, rint(effort / EFFORT_STEP) * EFFORT_STEP);
}
