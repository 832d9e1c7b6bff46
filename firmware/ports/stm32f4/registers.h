/* The STM32F405/407 registers that the port uses, under the names in ST's CMSIS header. */
#ifndef STM32F4_REGISTERS_H
#define STM32F4_REGISTERS_H

#include "stm32/stm32.h"

#define RCC_CR REG(0x40023800u)
#define RCC_PLLCFGR REG(0x40023804u)
#define RCC_CFGR REG(0x40023808u)
#define RCC_AHB1ENR REG(0x40023830u)
#define RCC_APB1ENR REG(0x40023840u)
#define RCC_APB2ENR REG(0x40023844u)
#define RCC_BDCR REG(0x40023870u)
#define RCC_PLLCFGR_PLLM_Pos 0u
#define RCC_PLLCFGR_PLLN_Pos 6u
#define RCC_PLLCFGR_PLLSRC_HSE BIT(22)
#define RCC_PLLCFGR_PLLQ_Pos 24u
#define RCC_PLLCFGR_FIELDS 0x0F437FFFu /* the other bits are reserved */
#define RCC_CFGR_SW_PLL 0x2u
#define RCC_CFGR_SWS_PLL 0x8u
#define RCC_CFGR_PPRE1_DIV4 0x1400u
#define RCC_CFGR_PPRE2_DIV2 0x8000u
#define RCC_AHB1ENR_GPIOAEN BIT(0)
#define RCC_AHB1ENR_GPIOBEN BIT(1)
#define RCC_AHB1ENR_GPIOCEN BIT(2)
#define RCC_APB1ENR_USART2EN BIT(17)
#define RCC_APB1ENR_PWREN BIT(28)
#define RCC_APB2ENR_ADC1EN BIT(8)

#define PWR_CR REG(0x40007000u)
#define PWR_CR_PVDE BIT(4)
#define PWR_CR_PLS_LEVEL5 0xA0u /* the next is above this board's 3 V supply */
#define PWR_CSR REG(0x40007004u)
#define PWR_CSR_PVDO BIT(2)

#define GPIOA_BASE 0x40020000u
#define RTC_CR REG(0x40002808u)

#define FLASH_ACR REG(0x40023C00u)
#define FLASH_KEYR REG(0x40023C04u)
#define FLASH_SR REG(0x40023C0Cu)
#define FLASH_CR REG(0x40023C10u)
#define FLASH_ACR_LATENCY 0x7u
#define FLASH_SR_ERRORS 0xF2u /* OPERR, WRPERR, PGAERR, PGPERR, PGSERR */
#define FLASH_CR_SNB_Pos 3u
#define FLASH_CR_PSIZE_X32 BIT(9)
#define FLASH_CR_SER BIT(1)
#define FLASH_CR_OPERATION 0x37Fu /* PG, SER, MER, SNB, PSIZE */
#define FLASH_SIZE_KB (*(volatile const uint16_t *)0x1FFF7A22u)

#define USART1_BASE 0x40011000u
#define USART2_BASE 0x40004400u
#define USART1_IRQn 37u
#define USART2_IRQn 38u
#define USART_SR(base) REG((base) + 0x00u)
#define USART_DR(base) REG((base) + 0x04u)
#define USART_BRR(base) REG((base) + 0x08u)
#define USART_CR1(base) REG((base) + 0x0Cu)
#define USART_SR_ORE BIT(3)
#define USART_SR_RXNE BIT(5)
#define USART_SR_TXE BIT(7)
#define USART_CR1_RE BIT(2)
#define USART_CR1_TE BIT(3)
#define USART_CR1_RXNEIE BIT(5)
#define USART_CR1_TXEIE BIT(7)
#define USART_CR1_UE BIT(13)

#define ADC1_SR REG(0x40012000u)
#define ADC1_CR2 REG(0x40012008u)
#define ADC1_SMPR1 REG(0x4001200Cu)
#define ADC1_SMPR2 REG(0x40012010u)
#define ADC1_SQR3 REG(0x40012034u)
#define ADC1_DR REG(0x4001204Cu)
#define ADC_CCR REG(0x40012304u)
#define ADC_SR_EOC BIT(1)
#define ADC_CR2_ADON BIT(0)
#define ADC_CR2_SWSTART BIT(30)
#define ADC_CCR_ADCPRE_DIV4 BIT(16)

#endif
