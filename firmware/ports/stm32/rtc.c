/* Reads the calendar. Setting it, and the battery that keeps it, are the product's. */
#include "stm32.h"

#define RTC_TR REG(0x40002800u)
#define RTC_DR REG(0x40002804u)
#define RTC_ISR REG(0x4000280Cu) /* ICSR on the G4 */
#define RTC_TR_PM BIT(22)
#define RTC_ISR_INITS BIT(4)
#define RTC_ISR_RSF BIT(5)
#define RTC_ISR_INITF BIT(6)
#define RTC_CR_BYPSHAD BIT(5)
#define RTC_CR_FMT BIT(6)
#define RCC_BDCR_RTC_STATE 0x8302u  /* RTCEN, RTCSEL, LSERDY */
#define RCC_BDCR_RTC_ON_LSE 0x8102u /* only the LSE runs on the battery */

#define UNIX_TIME_OF_2000_S 946684800u
#define SHADOW_TIMEOUT_US 1000u

static uint32_t from_bcd(uint32_t digits) {
    return (digits >> 4) * 10u + (digits & 0xFu);
}

uint32_t rtc_seconds(uint32_t rcc_bdcr, uint32_t rtc_cr) {
    static const uint16_t days_before[12] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334};
    if ((rcc_bdcr & RCC_BDCR_RTC_STATE) != RCC_BDCR_RTC_ON_LSE ||
        (!(rtc_cr & RTC_CR_BYPSHAD) && !wait_for(&RTC_ISR, RTC_ISR_RSF, RTC_ISR_RSF, SHADOW_TIMEOUT_US)) ||
        (RTC_ISR & (RTC_ISR_INITS | RTC_ISR_INITF)) != RTC_ISR_INITS) {
        return 0u;
    }

    /* If the time moved between two readings, the date may have too; it cannot move again so soon. */
    const uint32_t first_time = RTC_TR;
    uint32_t date = RTC_DR;
    const uint32_t time = RTC_TR;
    const uint32_t later_date = RTC_DR; /* reading TR holds the shadow registers until DR is read */
    if (time != first_time) {
        date = later_date;
    }

    const uint32_t year = from_bcd(date >> 16 & 0xFFu), month = from_bcd(date >> 8 & 0x1Fu);
    const uint32_t day = from_bcd(date & 0x3Fu);
    uint32_t hour = from_bcd(time >> 16 & 0x3Fu);
    if (month - 1u >= 12u || day == 0u) {
        return 0u;
    }
    if (rtc_cr & RTC_CR_FMT) {
        hour = hour % 12u + ((time & RTC_TR_PM) ? 12u : 0u);
    }
    const uint32_t leap_days = (year + (month > 2u ? 4u : 3u)) / 4u;
    const uint32_t days = year * 365u + leap_days + days_before[month - 1u] + day - 1u;
    const uint32_t minutes = (days * 24u + hour) * 60u + from_bcd(time >> 8 & 0x7Fu);
    return UNIX_TIME_OF_2000_S + minutes * 60u + from_bcd(time & 0x7Fu);
}
