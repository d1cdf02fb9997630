import { marked } from 'marked'

export const guide = () => marked.parse('## Guide\n\nPress **Count** to count. The page keeps the total in `count`.')
