/* Just enough of C2000Ware's names and signatures for a host compiler to parse the port. Values mean nothing.
 */
#ifndef MOCK_DRIVERLIB_H
#define MOCK_DRIVERLIB_H

#include <stdbool.h>
#include <stdint.h>

#define __interrupt
#define ramfunc used

enum { ADCA_BASE, ADCARESULT_BASE, CPUTIMER0_BASE, SCIA_BASE, FLASH0CTRL_BASE, FLASH0ECC_BASE };

enum { INT_NMI, INT_TIMER0, INT_SCIA_RX, INT_SCIA_TX, INTERRUPT_ACK_GROUP1, INTERRUPT_ACK_GROUP9 };
void Interrupt_initModule(void), Interrupt_initVectorTable(void), Interrupt_enable(uint32_t);
void Interrupt_register(uint32_t, void (*)(void)), Interrupt_clearACKGroup(uint16_t);
bool Interrupt_enableGlobal(void);

enum { SYSCTL_NMI_NMIINT = 1, SYSCTL_NMI_FLUNCERR = 8 };
void SysCtl_delay(uint32_t), SysCtl_enterIdleMode(void), SysCtl_resetDevice(void);
void SysCtl_enableNMIGlobalInterrupt(void), SysCtl_clearNMIStatus(uint16_t);
uint16_t SysCtl_getNMIFlagStatus(void);

void CPUTimer_startTimer(uint32_t), CPUTimer_stopTimer(uint32_t), CPUTimer_reloadTimerCounter(uint32_t);
void CPUTimer_setPeriod(uint32_t, uint32_t), CPUTimer_setPreScaler(uint32_t, uint16_t);
void CPUTimer_enableInterrupt(uint32_t);

enum { GPIO_59_GPIO59, GPIO_DIR_MODE_IN, GPIO_PIN_TYPE_PULLUP, GPIO_QUAL_ASYNC };
void GPIO_setPinConfig(uint32_t), GPIO_setPadConfig(uint32_t, uint32_t);
void GPIO_setDirectionMode(uint32_t, int), GPIO_setQualificationMode(uint32_t, int);
uint32_t GPIO_readPin(uint32_t);

typedef enum {
    ADC_CH_ADCIN0,
    ADC_CH_ADCIN1,
    ADC_CH_ADCIN3,
    ADC_CH_ADCIN4,
    ADC_CH_ADCIN5,
    ADC_CH_ADCIN6,
    ADC_CH_ADCIN9
} ADC_Channel;
enum { ADC_REFERENCE_INTERNAL, ADC_REFERENCE_3_3V, ADC_CLK_DIV_4_0, ADC_PULSE_END_OF_CONV };
enum { ADC_INT_NUMBER1, ADC_SOC_NUMBER0, ADC_TRIGGER_SW_ONLY };
void ADC_setVREF(uint32_t, int, int), ADC_setPrescaler(uint32_t, int), ADC_enableConverter(uint32_t);
void ADC_setInterruptPulseMode(uint32_t, int), ADC_setInterruptSource(uint32_t, int, int);
void ADC_enableInterrupt(uint32_t, int), ADC_clearInterruptStatus(uint32_t, int);
void ADC_setupSOC(uint32_t, int, int, ADC_Channel, uint32_t), ADC_forceSOC(uint32_t, int);
bool ADC_getInterruptStatus(uint32_t, int);
uint16_t ADC_readResult(uint32_t, int);

typedef enum { SCI_FIFO_TX0, SCI_FIFO_TX16 } SCI_TxFIFOLevel;
typedef enum { SCI_FIFO_RX0, SCI_FIFO_RX1 } SCI_RxFIFOLevel;
enum { SCI_CONFIG_WLEN_8, SCI_CONFIG_STOP_ONE, SCI_CONFIG_PAR_NONE };
enum { SCI_INT_RXERR = 1, SCI_INT_TXFF, SCI_INT_RXFF, SCI_RXSTATUS_ERROR };
void SCI_setConfig(uint32_t, uint32_t, uint32_t, uint32_t), SCI_enableModule(uint32_t);
void SCI_enableFIFO(uint32_t), SCI_resetChannels(uint32_t), SCI_performSoftwareReset(uint32_t);
void SCI_setFIFOInterruptLevel(uint32_t, SCI_TxFIFOLevel, SCI_RxFIFOLevel);
void SCI_enableInterrupt(uint32_t, uint32_t), SCI_disableInterrupt(uint32_t, uint32_t);
void SCI_clearInterruptStatus(uint32_t, uint32_t), SCI_clearOverflowStatus(uint32_t);
void SCI_writeCharNonBlocking(uint32_t, uint16_t);
uint16_t SCI_readCharNonBlocking(uint32_t), SCI_getRxStatus(uint32_t);
SCI_TxFIFOLevel SCI_getTxFIFOStatus(uint32_t);
SCI_RxFIFOLevel SCI_getRxFIFOStatus(uint32_t);

typedef enum { FLASH_NO_ERR, FLASH_UNC_ERR = 4 } Flash_ErrorStatus;
enum { FLASH_UNC_ERR_CLR = 4 };
void Flash_enableCache(uint32_t), Flash_disableCache(uint32_t);
void Flash_enablePrefetch(uint32_t), Flash_disablePrefetch(uint32_t);
void Flash_clearLowErrorStatus(uint32_t, uint16_t), Flash_clearHighErrorStatus(uint32_t, uint16_t);
void Flash_clearUncorrectableInterruptFlag(uint32_t);
Flash_ErrorStatus Flash_getLowErrorStatus(uint32_t), Flash_getHighErrorStatus(uint32_t);

#endif
