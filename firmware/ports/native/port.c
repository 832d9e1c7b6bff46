/* The host as a chip: standard input and output are the serial line, and the program ends with its input.
 *
 *   WEARMETER_FLASH    a file that is the flash
 *   WEARMETER_ADC      the counts of each input, separated by commas
 *   WEARMETER_CLOCK_S  the clock at boot
 *   WEARMETER_SPEED    how many times faster than real time the timer runs
 *   WEARMETER_SERVICE  0 withholds consent to service commands
 */
#define _POSIX_C_SOURCE 200809L
#include "port.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#include <windows.h>
#else
#include <poll.h>
#include <time.h>
#include <unistd.h>
#endif

#ifdef WM_FLASH_PAGE_SIZE
#define PORT_RECORD_PAGE_SIZE WM_FLASH_PAGE_SIZE
#define PORT_RECORD_PAGE_COUNT WM_FLASH_PAGE_COUNT
#else
#define PORT_RECORD_PAGE_SIZE 16384u
#define PORT_RECORD_PAGE_COUNT 16u
#define WM_FLASH_HAS_ERASE 1
#endif

static unsigned char input[256];
static unsigned char output[512]; /* a pipe that has room takes this much without waiting */
static size_t input_size, input_taken, output_size;
static uint64_t boot_ms, speed;
static FILE *flash_file;

#ifdef _WIN32
static uint64_t now_ms(void) {
    return GetTickCount64();
}

static bool has_input(int wait_ms) {
    DWORD waiting = 0;
    if (!PeekNamedPipe(GetStdHandle(STD_INPUT_HANDLE), NULL, 0, NULL, &waiting, NULL) || waiting != 0) {
        return true;
    }
    Sleep((DWORD)wait_ms);
    return false;
}

static bool has_room(void) {
    return true;
}
#else
static uint64_t now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000u + (uint64_t)now.tv_nsec / 1000000u;
}

static bool has_input(int wait_ms) {
    struct pollfd line = {0, POLLIN, 0};
    return poll(&line, 1, wait_ms) > 0;
}

static bool has_room(void) {
    struct pollfd line = {1, POLLOUT, 0};
    return poll(&line, 1, 0) > 0;
}
#endif

static void send_output(void) {
    const long sent = output_size != 0 && has_room() ? (long)write(1, output, (unsigned)output_size) : 0;
    if (sent > 0) {
        output_size -= (size_t)sent;
        memmove(output, output + sent, output_size);
    }
}

static unsigned long setting(const char *name, unsigned long otherwise) {
    const char *text = getenv(name);
    return text != NULL ? strtoul(text, NULL, 10) : otherwise;
}

void port_init(void) {
#ifdef _WIN32
    _setmode(0, _O_BINARY);
    _setmode(1, _O_BINARY);
#endif
    boot_ms = now_ms();
    speed = setting("WEARMETER_SPEED", 1);
}

bool port_serial_read(wm_octet_t *octet) {
    if (input_taken == input_size) {
        send_output();
        if (!has_input(0)) {
            return false;
        }
        const long size = (long)read(0, input, sizeof input);
        if (size <= 0) {
            exit(0);
        }
        input_size = (size_t)size;
        input_taken = 0;
    }
    *octet = input[input_taken++];
    return true;
}

bool port_serial_write(wm_octet_t octet) {
    if (output_size == sizeof output) {
        send_output();
    }
    if (output_size == sizeof output) {
        return false;
    }
    output[output_size++] = (unsigned char)octet;
    return true;
}

uint32_t port_millis(void) {
    return (uint32_t)((now_ms() - boot_ms) * speed);
}

/* The line keeps real time, at any speed. */
uint32_t port_micros(void) {
    return (uint32_t)(now_ms() * 1000u);
}

void port_serial_drive(bool is_sending) {
    (void)is_sending;
}

bool port_serial_is_sent(void) {
    send_output();
    return true;
}

uint32_t port_clock_s(void) {
    const uint32_t boot_s = (uint32_t)setting("WEARMETER_CLOCK_S", 0);
    return boot_s != 0 ? boot_s + (uint32_t)((now_ms() - boot_ms) * speed / 1000u) : 0;
}

static bool flash_read(void *context, uint32_t offset, wm_octet_t *unit) {
    bool is_good = context == NULL && fseek(flash_file, (long)offset, SEEK_SET) == 0;
    for (unsigned index = 0; index < WM_FLASH_UNIT; index++) {
        const int octet = fgetc(flash_file);
        unit[index] = (wm_octet_t)(octet & 0xFF);
        is_good = is_good && octet != EOF;
    }
    return is_good;
}

static bool flash_program(void *context, uint32_t offset, const wm_octet_t *unit) {
    bool is_good = context == NULL && fseek(flash_file, (long)offset, SEEK_SET) == 0;
    for (unsigned index = 0; index < WM_FLASH_UNIT; index++) {
        is_good = is_good && fputc(unit[index], flash_file) != EOF;
    }
    return is_good && fflush(flash_file) == 0;
}

static bool flash_erase(void *context, uint16_t page) {
    bool is_good = context == NULL && fseek(flash_file, (long)(page * PORT_RECORD_PAGE_SIZE), SEEK_SET) == 0;
    for (unsigned index = 0; index < PORT_RECORD_PAGE_SIZE; index++) {
        is_good = is_good && fputc(WM_FLASH_ERASED, flash_file) != EOF;
    }
    return is_good && fflush(flash_file) == 0;
}

const wm_flash_t *port_flash(void) {
    static const wm_flash_t flash = {NULL,
                                     flash_read,
                                     flash_program,
                                     WM_FLASH_HAS_ERASE ? flash_erase : NULL,
                                     PORT_RECORD_PAGE_SIZE,
                                     PORT_RECORD_PAGE_COUNT};
    const char *path = getenv("WEARMETER_FLASH");
    if (path != NULL && flash_file == NULL && (flash_file = fopen(path, "r+b")) == NULL &&
        (flash_file = fopen(path, "w+b")) != NULL) {
        for (uint16_t page = 0; page < PORT_RECORD_PAGE_COUNT; page++) {
            flash_erase(NULL, page);
        }
    }
    return flash_file != NULL ? &flash : NULL;
}

bool port_read_adc(uint16_t input_number, int32_t *counts) {
    const char *text = getenv("WEARMETER_ADC");
    for (; text != NULL && input_number != 0; input_number--) {
        text = strchr(text, ',');
        text = text != NULL ? text + 1 : NULL;
    }
    *counts = text != NULL ? (int32_t)strtol(text, NULL, 10) : 0;
    return text != NULL;
}

bool port_service_allowed(void) {
    return setting("WEARMETER_SERVICE", 1) != 0;
}

bool port_may_erase(void) {
    return true;
}

void port_idle(void) {
    send_output();
    has_input(1);
}
