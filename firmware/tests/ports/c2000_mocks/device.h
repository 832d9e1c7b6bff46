/* See driverlib.h. */
#define DEVICE_SYSCLK_FREQ 100000000u
#define DEVICE_LSPCLK_FREQ 25000000u
#define DEVICE_GPIO_PIN_SCIRXDA 28u
#define DEVICE_GPIO_CFG_SCIRXDA 0u
#define DEVICE_GPIO_CFG_SCITXDA 0u

void Device_init(void), Device_initGPIO(void);
