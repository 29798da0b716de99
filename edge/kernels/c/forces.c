/* Scales the forces that the forests of `auto` read from a pattern, by the strength of the contraction. */
#include "kernels.h"

typedef struct {
    const float *power, *weights;
    double floor, exponent;
    float *room;
    size_t channels;
} Strength;

INLINE Strength take_strength(Call *call) {
    Strength strength = {.power = take(call, "f:c")};
    strength.weights = take(call, "f:c");
    strength.floor = take_number(call);
    strength.exponent = take_number(call);
    strength.channels = size_of(call, 'c');
    strength.room = take_room(call, strength.channels * sizeof *strength.room);
    return strength;
}

INLINE double level_of(const Strength *s) {
    for (size_t c = 0; c < s->channels; c++) s->room[c] = not_negative(s->power[c]);
    return pow(greater(dot(s->room, s->weights, s->channels) - s->floor, 0), s->exponent / 2);
}

KERNEL(strengthen) {
    const float *per_strength = take(call, "f:k");
    const Strength strength = take_strength(call);
    float *out = take(call, "F:k");
    if (!accepted(call, 1)) return;
    const float level = level_of(&strength);
    for (size_t k = 0; k < size_of(call, 'k'); k++) out[k] = per_strength[k] * level;
}

typedef struct {
    double least_alone, most, ramp;
} Extrapolation;

KERNEL(extrapolate) {
    const float *force = take(call, "f:k");
    const Strength strength = take_strength(call);
    const double *tops = take(call, "d:w"), *per_strength = take(call, "d:w");
    const Extrapolation *rule = TAKE_NUMBERS(call, Extrapolation);
    float *out = take(call, "F:k");
    const size_t fingers = size_of(call, 'k');
    if (!accepted(call, fingers && size_of(call, 'w') == 2 * fingers)) return;

    const size_t leader = strongest_way(force, fingers);
    const double most = fabsf(force[leader % fingers]), top = tops[leader];
    double squares = 0;
    for (size_t k = 0; k < fingers; k++) squares += (double)force[k] * force[k];
    float scale = 1;
    if (most > top && top > 0) {
        const double size = sqrt(squares), alone = greater(rule->least_alone, (most / size) * (most / size));
        const double beyond = greater(0, alone * most / top - 1);
        const double shortfall = per_strength[leader] * level_of(&strength) / size;
        scale = pow(lesser(greater(shortfall, 1), rule->most), lesser(1, beyond / rule->ramp));
    }
    for (size_t k = 0; k < fingers; k++) out[k] = force[k] * scale;
}

typedef struct {
    double newest, least_chance, full_chance, least_share;
} Steering;

KERNEL(steer) {
    const float *force = take(call, "f:k"), *newest = take(call, "f:b");
    const Strength strength = take_strength(call);
    const Steering *rule = TAKE_NUMBERS(call, Steering);
    float *beliefs = take(call, "F:b"), *out = take(call, "F:k");
    const size_t fingers = size_of(call, 'k');
    if (!accepted(call, size_of(call, 'b') == 3 * fingers)) return;

    const int has_past = are_finite(beliefs, 3 * fingers);
    for (size_t i = 0; i < 3 * fingers; i++)
        beliefs[i] = has_past ? beliefs[i] + (float)rule->newest * (newest[i] - beliefs[i]) : newest[i];
    const float level = level_of(&strength), width = rule->full_chance - rule->least_chance;
    for (size_t k = 0; k < fingers; k++) {
        const float lead = beliefs[k] - beliefs[fingers + k], way = (lead > 0) - (lead < 0);
        const float opening = smaller(1, not_negative((fabsf(lead) - (float)rule->least_chance) / width));
        const float own = way * force[k], least = (float)rule->least_share * fabsf(beliefs[2 * fingers + k]) * level;
        out[k] = way * opening * (own != own ? own : larger(own, least));
    }
}
