/* How a kernel takes its arguments from Python. Every type, size and index is checked, so that it can trust them. */
#ifndef MYOEDGE_CALL_H
#define MYOEDGE_CALL_H

#include <stddef.h>

typedef struct Call Call;

/* The next argument, a contiguous array. `form` is such as "f:nc", "F:2c" or "i:ck<c":
 * a type (f float32, d float64, i int32, u uint32, q uint64, y uint8, b bool), in capitals if it is written to;
 * a size for each axis, where a letter stands for the same size throughout the call;
 * and for indices, the size that they stay under. With "?" in front, None gives NULL. */
void *take(Call *call, const char *form);
double take_number(Call *call);
/* Takes the next argument, a float64 array with the fields of a struct of doubles. Its twin is a `Numbers` of that
 * name. */
#define TAKE_NUMBERS(CALL, TYPE) ((TYPE *)take_doubles(CALL, sizeof(TYPE) / sizeof(double)))
double *take_doubles(Call *call, size_t count);
void *take_forests(Call *call);
size_t size_of(const Call *call, char letter);
/* Returns working memory for this call, which may ask only once. The memory is reused, so a tick allocates nothing. */
void *take_room(Call *call, size_t bytes);
/* Returns whether all arguments were taken and valid, and `also` holds. If not, the kernel must return at once. The
 * arrays' contents may be read only after this, and can then be checked by a second call. */
int accepted(Call *call, int also);
/* Adds a number to the tuple that Python gets. */
void give(Call *call, double value);

#endif
