/* Stands in for the application: lets a test save and load one number through the real store and port. */
#include "port.h"
#include "wm_model.h"

static wearmeter_t meter;
static wm_store_t store;

static wm_status_t load(void) {
    return wm_store_load(&store, port_flash(), &meter);
}

static uint32_t loaded_us(void) {
    return (uint32_t)meter.elapsed_us;
}

static wm_status_t save(uint32_t elapsed_us) {
    wm_status_t status;
    wm_set_checked(&meter, &meter.elapsed_us, elapsed_us);
    do {
        status = wm_store_save(&store, &meter, true);
    } while (status == WM_BUSY);
    return status;
}

static void (*volatile kept)(void); /* from the linker's garbage collection */

int main(void) {
    kept = (void (*)(void))load;
    kept = (void (*)(void))loaded_us;
    kept = (void (*)(void))save;
    port_init();
    for (;;) {
        port_idle();
    }
}
