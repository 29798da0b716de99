/* What the samples show before any filter: channels that are railed, flat or missing, and a stream that repeats. */
#include "kernels.h"

enum { LAST, UNCHANGED }; /* The survey's state has these rows. */
enum { RUN, LONGEST, FILLED, NEW_TABLE }; /* The tally of repeats has these fields. */
static const double RAILED_SAMPLES = 0.3;
static const uint64_t HASH_FACTOR = 0x9E3779B97F4A7C15u;

KERNEL(survey_channels) {
    const float *restrict emg = take(call, "f:nc");
    const uint8_t *watched = take(call, "b:c"), *lead_off = take(call, "?b:c");
    const float rail_uv = take_number(call), flat_samples = take_number(call);
    float *state = take(call, "F:2c");
    uint8_t *bad = take(call, "B:c");
    const size_t count = size_of(call, 'n'), channels = size_of(call, 'c');
    uint32_t *restrict room = take_room(call, 3 * channels * sizeof *room);
    if (!accepted(call, count > 0)) return;

    float *last = state + LAST * channels, *unchanged = state + UNCHANGED * channels;
    uint32_t *at_rail = room, *changed = room + channels, *missing = room + 2 * channels;
    memset(room, 0, 3 * channels * sizeof *room);
    for (size_t n = 0; n < count; n++)
#pragma GCC ivdep
        for (size_t c = 0; c < channels; c++) {
            const float x = emg[n * channels + c];
            at_rail[c] += fabsf(x) >= rail_uv, changed[c] += x != last[c], missing[c] += !is_finite(x);
        }
    memcpy(last, emg + (count - 1) * channels, channels * sizeof *last);
    for (size_t c = 0; c < channels; c++) unchanged[c] = changed[c] ? 0 : unchanged[c] + count;

    const uint32_t most_at_rail = RAILED_SAMPLES * count + 1e-6;
    uint32_t railed_count = 0, missing_count = 0, bad_count = 0;
    for (size_t c = 0; c < channels; c++) {
        const int is_railed = at_rail[c] > most_at_rail, is_missing = missing[c] > 0;
        railed_count += is_railed & watched[c], missing_count += is_missing & watched[c];
        bad[c] = is_railed | is_missing | (unchanged[c] >= flat_samples);
    }
    for (size_t c = 0; lead_off && c < channels; c++) bad[c] |= lead_off[c];
    for (size_t c = 0; c < channels; c++) bad_count += bad[c] &= watched[c];
    give(call, railed_count), give(call, missing_count), give(call, bad_count);
}

INLINE uint64_t key_of(const float *sample, const uint32_t *weights, size_t channels, uint64_t *recent, size_t kept) {
    uint64_t digest = 0, key = 0;
    for (size_t c = 0; c < channels; c++) {
        uint32_t bits;
        memcpy(&bits, sample + c, sizeof bits);
        digest += (uint64_t)bits * weights[c];
    }
    for (size_t k = 0; k < kept; k++) {
        recent[k] = k + 1 < kept ? recent[k + 1] : digest;
        key = (key ^ recent[k]) * HASH_FACTOR;
        key ^= key >> 32;
    }
    return key | 1; /* A key is never 0, which marks an empty slot. */
}

/* Returns the slot that holds the key, or else the empty slot where it belongs. */
INLINE uint64_t *place_of(uint64_t *table, size_t size, uint64_t key) {
    size_t at = key >> 32 & (size - 1);
    for (size_t tries = 1; tries < size && table[at] && table[at] != key; tries++) at = (at + 1) & (size - 1);
    return table + at;
}

KERNEL(count_repeats) {
    const float *emg = take(call, "f:nc");
    const uint32_t *weights = take(call, "u:c");
    const double memory = take_number(call);
    uint64_t *recent = take(call, "Q:k"), *tables = take(call, "Q:2s"), *tally = take(call, "Q:4");
    const size_t count = size_of(call, 'n'), channels = size_of(call, 'c'), size = size_of(call, 's');
    uint64_t keys[64];
    if (!accepted(call, size && !(size & (size - 1)))) return;

    for (size_t done = 0; done < count; done += 64) {
        const size_t batch = count - done < 64 ? count - done : 64;
        for (size_t n = 0; n < batch; n++) {
            keys[n] = key_of(emg + (done + n) * channels, weights, channels, recent, size_of(call, 'k'));
            for (size_t table = 0; table < 2; table++) __builtin_prefetch(tables + table * size + (keys[n] >> 32 & (size - 1)));
        }
        for (size_t n = 0; n < batch; n++) {
            uint64_t *new = tables + (tally[NEW_TABLE] ? size : 0), *old = tables + (tally[NEW_TABLE] ? 0 : size);
            uint64_t *place = place_of(new, size, keys[n]);
            const int is_known = *place == keys[n];
            tally[RUN] = is_known || *place_of(old, size, keys[n]) == keys[n] ? tally[RUN] + 1 : 0;
            if (tally[RUN] > tally[LONGEST]) tally[LONGEST] = tally[RUN];
            *place = keys[n];
            if ((tally[FILLED] += !is_known) >= memory) {
                memset(old, 0, size * sizeof *old);
                tally[FILLED] = 0, tally[NEW_TABLE] = !tally[NEW_TABLE];
            }
        }
    }
    give(call, tally[RUN]), give(call, tally[LONGEST]);
}
