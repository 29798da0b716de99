/* Preloaded into Python, this answers spidev's ioctls, and passes each transfer to an emulator on descriptor
 * $SPI_SHIM_FD. The real spidev extension then runs with no hardware. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <linux/spi/spidev.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

static uint32_t settings[8] = {[3] = 8};

int ioctl(int descriptor, unsigned long request, ...) {
    va_list rest;
    va_start(rest, request);
    void *data = va_arg(rest, void *);
    va_end(rest);
    if (_IOC_TYPE(request) != SPI_IOC_MAGIC)
        return ((int (*)(int, unsigned long, void *))dlsym(RTLD_NEXT, "ioctl"))(descriptor, request, data);
    if (request != SPI_IOC_MESSAGE(1)) {
        uint32_t *setting = &settings[_IOC_NR(request) % 8];
        if (_IOC_DIR(request) == _IOC_READ) memcpy(data, setting, _IOC_SIZE(request));
        else memcpy(setting, data, _IOC_SIZE(request));
        return 0;
    }
    const struct spi_ioc_transfer *transfer = data;
    const uint32_t mode = atoi(getenv("SPI_SHIM_MODE") ?: "1");
    if (settings[1] != mode || transfer->speed_hz > 4000000 || transfer->delay_usecs < 2) return errno = EINVAL, -1;
    const int emulator = atoi(getenv("SPI_SHIM_FD"));
    uint8_t message[3 + 4096] = {0, transfer->len & 0xFF, transfer->len >> 8};
    memcpy(message + 3, (void *)(uintptr_t)transfer->tx_buf, transfer->len);
    send(emulator, message, 3 + transfer->len, 0);
    return recv(emulator, (void *)(uintptr_t)transfer->rx_buf, transfer->len, MSG_WAITALL);
}
