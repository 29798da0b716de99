/* Tries one shift of the electrodes on the maps that the follower has kept. */
#include "kernels.h"

enum { ROUNDS = 4, TAILS = 8 };
static const float GOOD_MISFIT = 0.3f, OUTSIDE_WEIGHT = 0.1f;

KERNEL(project_maps) {
    const float *maps = take(call, "f:nc"), *weights = take(call, "f:n");
    const float *mean = take(call, "f:c"), *trust = take(call, "f:c");
    const float *axes = take(call, "f:kc"), *inverse = take(call, "f:kk"), *spreads = take(call, "f:k");
    const float scale = take_number(call);
    float *scaled = take(call, "F:nk"), *outside = take(call, "F:n");
    const size_t count = size_of(call, 'n'), channels = size_of(call, 'c'), axis_count = size_of(call, 'k');
    float *restrict middle = take_room(call, (3 * channels + 3 * axis_count) * sizeof *middle);
    if (!accepted(call, 1)) return;

    float *restrict away = middle + channels, *restrict trusted = away + channels;
    float *middle_products = trusted + channels, *products = middle_products + axis_count, *sums = products + axis_count;
    const float all_weight = total_of(weights, count);
    memset(middle, 0, channels * sizeof *middle);
    for (size_t n = 0; n < count; n++)
        for (size_t c = 0; c < channels; c++) middle[c] += weights[n] / all_weight * (maps[n * channels + c] - mean[c]);
    for (size_t k = 0; k < axis_count; k++) middle_products[k] = dot(middle, axes + k * channels, channels);
    for (size_t n = 0; n < count; n++) {
        for (size_t c = 0; c < channels; c++) away[c] = maps[n * channels + c] - mean[c] - middle[c];
        for (size_t c = 0; c < channels; c++) trusted[c] = away[c] * trust[c];
        for (size_t k = 0; k < axis_count; k++) products[k] = dot(away, axes + k * channels, channels);
        for (size_t k = 0; k < axis_count; k++) sums[k] = products[k] + middle_products[k];
        float left = dot(away, trusted, channels);
        for (size_t k = 0; k < axis_count; k++) {
            left -= dot(products, inverse + k * axis_count, axis_count) * products[k];
            scaled[n * axis_count + k] = dot(sums, inverse + k * axis_count, axis_count) / spreads[k];
        }
        outside[n] = not_negative(left) * scale;
    }
}

/* Fills in the squared distance to each prototype, and returns the least. */
INLINE float measure_distances(const float *place, const float *offset, const float *prototypes, size_t axis_count,
                               size_t count, float *restrict distances) {
    memset(distances, 0, count * sizeof *distances);
    for (size_t k = 0; k < axis_count; k++) {
        const float along = place[k] - offset[k], *places = prototypes + k * count;
        for (size_t p = 0; p < count; p++) distances[p] += (along - places[p]) * (along - places[p]);
    }
    float least = INFINITY;
    for (size_t p = 0; p < count; p++) least = smaller(distances[p], least);
    return least;
}

/* Raises each of `bases` to half of `twice`, overwriting `bases`. Doubles keep any from becoming subnormal and slow. */
INLINE void raise_all(double *restrict bases, size_t twice, size_t count, double *restrict powers) {
    for (size_t p = 0; p < count; p++) powers[p] = twice % 2 ? sqrt(bases[p]) : 1;
    for (size_t left = twice / 2; left; left /= 2) {
        for (size_t p = 0; left % 2 && p < count; p++) powers[p] *= bases[p];
        for (size_t p = 0; p < count; p++) bases[p] *= bases[p];
    }
}

KERNEL(assign_maps) {
    const float *scaled = take(call, "f:nk"), *outside = take(call, "f:n"), *weights = take(call, "f:n");
    const float *spreads = take(call, "f:k"), *prototypes = take(call, "f:kp");
    const float gain_variance = take_number(call), channels = take_number(call);
    float *shares = take(call, "F:np"), *say = take(call, "F:n");
    const size_t map_count = size_of(call, 'n'), axis_count = size_of(call, 'k'), count = size_of(call, 'p');
    double *ratios = take_room(call, 2 * count * sizeof(double) + 2 * (count + axis_count) * sizeof(float));
    if (!accepted(call, count > 0)) return;

    double *powers = ratios + count;
    float *distances = (float *)(powers + count), *offset = distances + count;
    float *votes = offset + axis_count, *sums = votes + count;
    memset(offset, 0, axis_count * sizeof *offset);
    for (int round = 0; round < ROUNDS; round++) {
        memset(votes, 0, (count + axis_count) * sizeof *votes);
        for (size_t n = 0; n < map_count; n++) {
            const float *place = scaled + n * axis_count;
            const float least = TAILS + measure_distances(place, offset, prototypes, axis_count, count, distances);
            float *own = shares + n * count;
            for (size_t p = 0; p < count; p++) ratios[p] = least / (distances[p] += TAILS);
            raise_all(ratios, TAILS + axis_count, count, powers);
            for (size_t p = 0; p < count; p++) own[p] = powers[p] > 1e-20 ? powers[p] : 0;
            const float all = total_of(own, count);
            for (size_t p = 0; p < count; p++) own[p] /= all;
            say[n] = weights[n] * smaller(1, (TAILS + axis_count) / dot(own, distances, count));
            for (size_t p = 0; p < count; p++) votes[p] += say[n] * own[p];
            for (size_t k = 0; k < axis_count; k++) sums[k] += say[n] * place[k];
        }
        const float all_say = total_of(say, map_count);
        for (size_t k = 0; k < axis_count; k++) {
            const float doubt = spreads[k] * spreads[k] / gain_variance;
            offset[k] = (sums[k] - dot(votes, prototypes + k * count, count)) / (all_say + doubt);
        }
    }

    const float dimensions = axis_count + OUTSIDE_WEIGHT * (channels - axis_count);
    double cost = 0;
    for (size_t k = 0; k < axis_count; k++)
        cost += offset[k] * spreads[k] * offset[k] * spreads[k] / gain_variance / dimensions;
    for (size_t n = 0; n < map_count; n++) {
        const float least = measure_distances(scaled + n * axis_count, offset, prototypes, axis_count, count, distances);
        cost += weights[n] * logf(GOOD_MISFIT + (least + OUTSIDE_WEIGHT * outside[n]) / dimensions);
    }
    give(call, cost / total_of(weights, map_count));
}
