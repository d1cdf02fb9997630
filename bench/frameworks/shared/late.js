export const late = () => new Promise((resolve) => setTimeout(resolve, 1500, 'Arrived late'))
