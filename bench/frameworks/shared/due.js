import dayjs from 'dayjs'

export const due = (days) => dayjs('2030-01-01').add(days, 'day').format('D MMMM YYYY')
