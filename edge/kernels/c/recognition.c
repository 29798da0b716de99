/* Judges whether the muscles are really doing what the decoder says. */
#include "kernels.h"

static const double STEADY_UNEVENNESS = 1.2, SLOPE = 4.5, RIVAL_SLOPE = 9.0, LEAST_DISTANCE = 1e-3;
static const double BRACING_LIMIT = 1.1, BRACING_LEAD = 0.04;
static const double LIMIT_PER_DISTANCE = 1.9, SETTLED_S = 0.3, TIGHTENING_S = 0.5, LOOSENING_S = 3.0;
static const double MOST_FOR = 1.0, MOST_AGAINST = 3.0, EVIDENCE_STEP = 0.25;
static const float NEVER = 1e6f;
enum { KNOWN, RIVAL, BRACING, SHARED_ROWS }; /* The charges end with these rows. */

typedef struct {
    double step_s, least_limit, most_limit, chance_share, firm, steps, recognised_s;
} Recogniser;

/* Returns the least sum of a product and its charge. With `is_bare`, a charge only tells whether its prototype
 * counts. */
INLINE double least_distance(const float *products, const float *charges, size_t count, int is_bare, float length) {
    float lanes[LANES], least = INFINITY;
    size_t p = 0;
#define CHARGED(P) (products[P] + (is_bare ? (charges[P] >= NEVER ? NEVER : 0) : charges[P]))
    for (size_t n = 0; n < LANES; n++) lanes[n] = INFINITY;
    for (; p + LANES <= count; p += LANES)
        for (size_t n = 0; n < LANES; n++) lanes[n] = smaller(CHARGED(p + n), lanes[n]);
    for (; p < count; p++) least = smaller(CHARGED(p), least);
    for (size_t n = 0; n < LANES; n++) least = smaller(lanes[n], least);
    return greater(LEAST_DISTANCE, least + length);
}

/* Adds the newest power. Returns how many times fewer samples the window has in effect. */
INLINE double unevenness_with(double power, double *powers, const double *window, size_t size, size_t known, int *is_rising) {
    memmove(powers + 1, powers, (size - 1) * sizeof *powers);
    powers[0] = power;
    double mean = 0, mean_square = 0;
    for (size_t n = 0; n < known; n++) mean += window[n] * powers[n], mean_square += window[n] * powers[n] * powers[n];
    *is_rising = power > mean;
    return greater(STEADY_UNEVENNESS, mean_square / (mean * mean + 1e-60));
}

INLINE double followed_limit(const Recogniser *r, double limit, double distance) {
    const double wanted = LIMIT_PER_DISTANCE * distance;
    limit += (wanted - limit) * r->step_s / (wanted < limit ? TIGHTENING_S : LOOSENING_S);
    return lesser(greater(limit, r->least_limit), r->most_limit);
}

KERNEL(recognise) {
    const float *place = take(call, "f:a"), *contact = take(call, "f:2c"), *forces = take(call, "?f:o");
    const double *gesture = take(call, "?d:2"), *classes = take(call, "?d:g");
    const float *prototypes = take(call, "f:pk"), *lengths = take(call, "f:p"), *charges = take(call, "f:rp");
    const double *window = take(call, "d:w");
    const uint8_t *objects = take(call, "y:1");
    Recogniser *r = TAKE_NUMBERS(call, Recogniser);
    double *powers = take(call, "D:w"), *limits = take(call, "D:g"), *out = take(call, "D:3");
    const size_t count = size_of(call, 'p'), axes = size_of(call, 'k'), groups = size_of(call, 'g');
    const size_t outputs = size_of(call, 'o'), size = size_of(call, 'w');
    float *products = take_room(call, count * sizeof *products);
    const int has_output = gesture ? classes && !forces : outputs > 0;
    const int has_rows = count && size && groups && size_of(call, 'r') == groups + SHARED_ROWS;
    if (!accepted(call, has_output && has_rows && size_of(call, 'a') == axes + 1)) return;
    if (!(gesture ? isfinite(gesture[0] + gesture[1]) : are_finite(forces, outputs)) || !are_finite(place, axes + 1)) {
        r->steps = r->recognised_s = 0;
        out[0] = -MOST_AGAINST, out[1] = out[2] = 0;
        return;
    }
    size_t group = gesture ? 0 : strongest_way(forces, outputs) % groups;
    while (gesture && group < groups && classes[group] != gesture[0]) group++;
    if (!accepted(call, group < groups && is_count(r->steps))) return;

    const float loudness = *place++, length = dot(place, place, axes);
    for (size_t p = 0; p < count; p++) products[p] = dot(place, prototypes + p * axes, axes) + lengths[p];
    const float *own_charges = charges + group * count, *shared = charges + groups * count;
    const double charged = least_distance(products, own_charges, count, 0, length);
    const double own = least_distance(products, own_charges, count, 1, length);
    const double known = least_distance(products, shared + KNOWN * count, count, 0, length);
    const double rival = least_distance(products, shared + RIVAL * count, count, 0, length);
    const double bracing = least_distance(products, shared + BRACING * count, count, 0, length);

    int is_rising;
    r->steps = lesser(r->steps + 1, size);
    const double power = greater(0, total_of(contact, size_of(call, 'c')));
    const double unevenness = unevenness_with(power, powers, window, size, r->steps, &is_rising);
    const double evenness = STEADY_UNEVENNESS / unevenness, charge = (charged - own) * (is_rising ? evenness * evenness : 1);
    const double limit = limits[group] * (1 + r->chance_share * (unevenness - STEADY_UNEVENNESS));
    const double match = SLOPE * log(limit / (own + charge)), lead = RIVAL_SLOPE * log(rival / own);
    const double evidence = lesser(lesser(match, lead), MOST_FOR - charge);

    r->recognised_s = evidence > 0 && loudness > 0 ? r->recognised_s + r->step_s : 0;
    if (r->recognised_s > SETTLED_S) limits[group] = followed_limit(r, limits[group], own);
    const double bounded = *objects ? -MOST_AGAINST : lesser(greater(-MOST_AGAINST, evidence), MOST_FOR);
    out[0] = rint(bounded / EVIDENCE_STEP) * EVIDENCE_STEP + 0.0; /* The sum turns a negative zero into zero. */
    out[1] = loudness < 0;
    out[2] = loudness > r->firm && bracing < lesser(known - BRACING_LEAD, BRACING_LIMIT);
}
