/* What the reference application needs from a chip. Each folder here implements it once. */
#ifndef PORT_H
#define PORT_H

#include "wm_types.h"

/* Starts the clock tree, the millisecond timer, the serial port and the ADC. */
void port_init(void);

/* Take or queue one octet without waiting; false when there is none, or no room. */
bool port_serial_read(wm_octet_t *octet);
bool port_serial_write(wm_octet_t octet);

/* Milliseconds since port_init, wrapping. */
uint32_t port_millis(void);

/* Seconds on a clock that keeps running while the power is off, or 0 where there is none. */
uint32_t port_clock_s(void);

/* The pages set aside for the record, or NULL where there are none. */
const wm_flash_t *port_flash(void);

/* One conversion of the ADC channel wired to input number `input`; false if there is none or it failed. */
bool port_read_adc(uint16_t input, int32_t *counts);

/* Whether a technician has allowed service commands, by a button or a jumper. */
bool port_service_allowed(void);

/* Whether the converter can bear a flash erase now. */
bool port_may_erase(void);

/* These two are optional, and false where a port has neither. With a compiler other than GCC or Clang, a port
 * that has them defines PORT_HAS_POWER_HOOKS. */

/* Whether the supply has begun to fail, with some milliseconds left. */
bool port_power_failing(void);

/* Whether this boot follows a dip in the supply rather than a stop. It matters only without a clock. */
bool port_was_brown_out(void);

/* These three are optional too, and serve Modbus. With a compiler other than GCC or Clang, a port that has
 * them defines PORT_HAS_BUS_HOOKS. */

/* Microseconds, wrapping. Without it, port_millis times the line. */
uint32_t port_micros(void);

/* Set the RS-485 driver's direction, and say whether the last stop bit has left. */
void port_serial_drive(bool is_sending);
bool port_serial_is_sent(void);

/* There is nothing to do: sleep until an octet arrives or a millisecond passes. */
void port_idle(void);

#endif
