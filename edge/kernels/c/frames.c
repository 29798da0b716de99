/* Converts an amplifier's frames of bytes to samples. */
#include "kernels.h"

enum { OFFSET, MASK, VALUE }; /* The marks have these columns. */

INLINE uint32_t word_at(const uint8_t *bytes, size_t size, int is_big) {
    uint32_t word = 0;
    for (size_t n = 0; n < size; n++) word |= (uint32_t)bytes[n] << 8 * (is_big ? size - 1 - n : n);
    return word;
}

/* Returns whether a word of this size lies within a frame at each offset. */
INLINE int words_fit(const uint32_t *offsets, size_t count, size_t stride, double size, size_t frame_bytes) {
    uint32_t last = 0;
    for (size_t i = 0; i < count; i++) last = offsets[i * stride] > last ? offsets[i * stride] : last;
    return size >= 1 && size <= 4 && last + size <= frame_bytes;
}

void count_frames(Call *call) {
    const uint8_t *frames = take(call, "y:nb");
    const uint32_t *marks = take(call, "u:m3"), *offsets = take(call, "u:k");
    const double word_bytes = take_number(call), is_big = take_number(call);
    uint32_t *last = take(call, "U:k");
    const size_t count = size_of(call, 'n'), frame_bytes = size_of(call, 'b');
    const size_t mark_count = size_of(call, 'm'), counters = size_of(call, 'k');
    if (!accepted(call, 1) || !accepted(call, words_fit(marks + OFFSET, mark_count, 3, 1, frame_bytes))) return;
    if (!accepted(call, words_fit(offsets, counters, 1, word_bytes, frame_bytes))) return;

    const size_t size = word_bytes;
    const uint32_t mask = UINT32_MAX >> 8 * (4 - size);
    uint32_t wrong = 0;
    for (size_t n = 0; n < count; n++, frames += frame_bytes) {
        for (const uint32_t *mark = marks; mark < marks + 3 * mark_count; mark += 3)
            wrong |= (frames[mark[OFFSET]] & mark[MASK]) ^ mark[VALUE];
        for (size_t k = 0; k < counters; k++)
            wrong |= (word_at(frames + offsets[k], size, is_big != 0) ^ (last[k] + (uint32_t)n + 1)) & mask;
    }
    for (size_t k = 0; !wrong && k < counters; k++) last[k] = (last[k] + (uint32_t)count) & mask;
    give(call, !wrong);
}

INLINE int32_t signed_at(const uint8_t *bytes, size_t size, int is_big) {
    return (int32_t)(word_at(bytes, size, is_big) << 8 * (4 - size)) >> 8 * (4 - size);
}

typedef int16_t Short __attribute__((aligned(1), may_alias));

/* Most large amplifiers send 16-bit words side by side, which this loop takes eight at a time. */
INLINE void unpack_shorts(const Short *restrict words, size_t count, int is_swapped, const float *restrict scales,
                          float *restrict out) {
    for (size_t c = 0; !is_swapped && c < count; c++) out[c] = words[c] * scales[c];
    for (size_t c = 0; is_swapped && c < count; c++)
        out[c] = (int16_t)((uint16_t)words[c] << 8 | (uint16_t)words[c] >> 8) * scales[c];
}

KERNEL(unpack_words) {
    const uint8_t *frames = take(call, "y:nb");
    float *out = take(call, "F:nc");
    const uint32_t *offsets = take(call, "u:c");
    const double word_bytes = take_number(call), is_big = take_number(call);
    const float *scales = take(call, "f:c");
    const size_t count = size_of(call, 'n'), frame_bytes = size_of(call, 'b'), channels = size_of(call, 'c');
    if (!accepted(call, channels > 0) || !accepted(call, words_fit(offsets, channels, 1, word_bytes, frame_bytes))) return;

    const size_t size = word_bytes;
    const int is_swapped = (is_big != 0) != (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__);
    uint32_t is_scattered = size != 2;
    for (size_t c = 0; c < channels; c++) is_scattered |= offsets[c] != offsets[0] + 2 * c;
    for (size_t n = 0; n < count; n++, frames += frame_bytes, out += channels) {
        if (!is_scattered) unpack_shorts((const Short *)(frames + offsets[0]), channels, is_swapped, scales, out);
        for (size_t c = 0; is_scattered && c < channels; c++)
            out[c] = signed_at(frames + offsets[c], size, is_big != 0) * scales[c];
    }
}
